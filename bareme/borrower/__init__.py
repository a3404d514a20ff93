"""Borrower insurance: loans, their premiums and reserve, a cohort's profit, and the decisions that rest on it."""
