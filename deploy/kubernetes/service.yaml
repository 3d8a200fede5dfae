# A name for each worker. One that is not ready keeps it, since its metrics say why.
apiVersion: v1
kind: Service
metadata:
  name: rtsced
  labels:
    app.kubernetes.io/name: rtsced
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector:
    app.kubernetes.io/name: rtsced
  ports:
    - {name: http, port: 8080, targetPort: http}
