# Metrics need no token, so only the namespace `monitoring` may reach a worker.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: rtsced
spec:
  podSelector:
    matchLabels:
      app.kubernetes.io/name: rtsced
  policyTypes: [Ingress]
  ingress:
    - from:
        - namespaceSelector:
            matchLabels:
              kubernetes.io/metadata.name: monitoring
      ports:
        - port: http
