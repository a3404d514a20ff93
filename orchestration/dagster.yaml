telemetry:
  enabled: false
nux:
  enabled: false

# Each run already uses every core.
concurrency:
  runs:
    max_concurrent_runs: 2

# A run whose process never started would keep its place in the queue.
run_monitoring:
  enabled: true
  start_timeout_seconds: 600
