# Both workers price every interval. A StatefulSet gives each a lasting id and its own journal.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: rtsced
spec:
  replicas: 2
  serviceName: rtsced
  # Otherwise one worker that is not ready could keep the other from being replaced.
  podManagementPolicy: Parallel
  selector:
    matchLabels: &labels
      app.kubernetes.io/name: rtsced
  template:
    metadata:
      labels: *labels
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "8080"
    spec:
      automountServiceAccountToken: false
      # A Service called rtsced-http would otherwise set RTSCED_HTTP_PORT.
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      affinity:
        podAntiAffinity:
          preferredDuringSchedulingIgnoredDuringExecution:
            - weight: 100
              podAffinityTerm:
                topologyKey: kubernetes.io/hostname
                labelSelector: {matchLabels: *labels}
      containers:
        - name: worker
          image: rtsced
          args: [serve]
          envFrom:
            - configMapRef: {name: rtsced-settings}
          env:
            - name: RTSCED_WORKER_ID
              valueFrom: {fieldRef: {fieldPath: metadata.name}}
            - {name: RTSCED_HTTP_HOST, value: 0.0.0.0}
            - {name: RTSCED_RULES, value: /etc/rtsced/rules/rules.toml}
            - {name: RTSCED_TLS_CA, value: /etc/rtsced/secrets/ca.pem}
            - {name: RTSCED_PASSWORD_FILE, value: /etc/rtsced/secrets/worker.password}
            - {name: RTSCED_CONSOLE_TOKEN_FILE, value: /etc/rtsced/secrets/console.password}
          ports:
            - {name: http, containerPort: 8080}
          # Liveness does not depend on the broker: a restart would not bring it back.
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 2
            failureThreshold: 90
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 10
            periodSeconds: 15
            failureThreshold: 4
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            timeoutSeconds: 5
            periodSeconds: 5
          # No CPU limit: throttling would delay prices.
          resources:
            requests: {cpu: "1", memory: 1Gi}
            limits: {memory: 4Gi}
          securityContext:
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: journal, mountPath: /var/lib/rtsced}
            - {name: tmp, mountPath: /tmp}
            - {name: rules, mountPath: /etc/rtsced/rules, readOnly: true}
            - {name: secrets, mountPath: /etc/rtsced/secrets, readOnly: true}
      volumes:
        - name: tmp
          emptyDir: {sizeLimit: 1Gi}
        - name: rules
          configMap: {name: rtsced-rules}
        - name: secrets
          secret: {secretName: rtsced-secrets}
  volumeClaimTemplates:
    - metadata:
        name: journal
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 20Gi}
