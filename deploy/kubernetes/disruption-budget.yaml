apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: rtsced
spec:
  minAvailable: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: rtsced
