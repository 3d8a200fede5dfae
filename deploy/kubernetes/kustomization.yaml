# Two workers of one market. Give each market a namespace.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - workers.yaml
  - service.yaml
  - disruption-budget.yaml
  - network-policy.yaml
  - rules.yaml
images:
  - {name: rtsced, newName: rtsced, newTag: 0.2.0}
configMapGenerator:
  - name: rtsced-settings
    literals:
      - RTSCED_BROKER=mqtts://mosquitto:8883
      - RTSCED_MARKET=rts-gmlc
      - RTSCED_USERNAME=worker
