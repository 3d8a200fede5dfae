# Adds a relay to compose.yaml, for a market that coordinates flowgates with the market `east`:
#   docker compose -f deploy/compose.yaml -f deploy/compose.relay.yaml up --build
services:
  worker:
    environment: {RTSCED_RELAYED: "true"}

  relay:
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    restart: unless-stopped
    build: {context: .., dockerfile: deploy/Dockerfile, args: [BASE_IMAGE], target: worker}
    command: [relay]
    environment:
      RTSCED_BROKER: mqtts://mosquitto:8883
      RTSCED_TLS_CA: /run/secrets/ca
      RTSCED_USERNAME: relay
      RTSCED_PASSWORD_FILE: /run/secrets/relay-password
      RTSCED_MARKET: rts-gmlc
      RTSCED_HTTP_HOST: 0.0.0.0
      # On this broker, let the user `partner` read m2m/rts-gmlc in mosquitto/acl. For another, write
      # east=mqtts://HOST:PORT, and give the credentials that its operator issued.
      RTSCED_PARTNER: east
      RTSCED_PARTNER_EAST_TLS_CA: /run/secrets/ca
      RTSCED_PARTNER_EAST_USERNAME: partner
      RTSCED_PARTNER_EAST_PASSWORD_FILE: /run/secrets/partner-password
    volumes: ["relay:/var/lib/rtsced"]
    secrets: [ca, relay-password, partner-password]
    healthcheck:
      test: [CMD, rtsced-health, /readyz]
      interval: 5s
      timeout: 10s
      start_period: 1m
    depends_on: [mosquitto]

  simulator:
    depends_on:
      relay: {condition: service_healthy}

volumes:
  relay:

secrets:
  relay-password: {file: secrets/relay.password}
  partner-password: {file: secrets/partner.password}
