telemetry:
  enabled: false
nux:
  enabled: false

# Each run already uses every core.
concurrency:
  runs:
    max_concurrent_runs: 2
