"""What everything else stands on: dates, errors, SQL, segments, files and language."""
