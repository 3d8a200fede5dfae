# Not generated, since a new name would restart the workers, and they take up a change anyway.
apiVersion: v1
kind: ConfigMap
metadata:
  name: rtsced-rules
data:
  rules.toml: |
    [penalty_factors]
    real_time = 2000
    real_time_m2m = 1000
