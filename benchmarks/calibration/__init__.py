"""The default methods, judged on synthetic portfolios whose true reserve is known. See docs/results.md."""
