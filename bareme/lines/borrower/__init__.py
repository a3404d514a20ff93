"""Borrower insurance: tariffs, increasing risks, profit and portability."""
