asyncapi: 3.0.0
id: urn:rtsced:worker
info:
  title: rtsced worker
  version: "1"
  license: {name: MIT}
  description: |
    What `rtsced serve` receives and sends for one market. Everything travels at QoS 1.
    Inputs are UTF-8 JSON, plain or gzipped, and an unknown field in one is refused.
    With `--gzip-large-messages`, an output that is too large for the broker is gzipped.

    A result goes out in three parts, each with the same header. Its key is `market`,
    `market_type`, `interval_start` and `revision`. A key can arrive more than once, and from
    several workers: `solved` outranks `carried_forward`, and a result without
    `look_ahead_dropped` outranks one with it. Two solved results of one `engine_version`
    differ in no other case.
    Only the newest interval's result is retained. The lists `aggregates`, `links` and
    `phase_shifters` are left out where they are empty.

    Where the header has `look_ahead_intervals`, `advisory` and `look-ahead` follow. If the next
    result has no look-ahead, both are sent once more, with empty lists.
defaultContentType: application/json

servers:
  broker:
    host: "{host}:{port}"
    protocol: secure-mqtt
    protocolVersion: "5"
    description: Your broker. A worker also speaks MQTT 3.1.1, and either without TLS.
    variables:
      host: {default: localhost}
      port: {default: "8883"}
    security:
      - type: userPassword
      - type: X509

channels:
  snapshot:
    address: sced/v1/{market}/snapshot
    description: >-
      One interval's loads, offers and constraints, with its HVDC links, phase shifters, ratings
      and hubs.
    parameters: &market
      market: {$ref: "#/components/parameters/market"}
    messages:
      snapshot: {$ref: "#/components/messages/snapshot"}
  relayedSnapshot:
    address: sced/v1/{market}/relayed-snapshot
    description: >-
      The same from `rtsced relay`, with the partners' latest rows in it. A worker with `--relayed`
      reads this topic in place of `snapshot`.
    parameters: *market
    messages:
      snapshot: {$ref: "#/components/messages/snapshot"}
  network:
    address: sced/v1/{market}/network
    description: >-
      The nodes, branches, interfaces and contingencies that snapshots name. A changed network
      needs a new id.
    parameters: *market
    messages:
      network: {$ref: "#/components/messages/network"}
  override:
    address: sced/v1/{market}/override
    description: An operator's change to a penalty factor. A higher revision amends or ends it.
    parameters: *market
    messages:
      override: {$ref: "#/components/messages/override"}
  lmp:
    address: sced/v1/{market}/lmp
    description: Real-time prices of nodes, hubs, zones and reserves. Public.
    parameters: *market
    messages:
      lmp: {$ref: "#/components/messages/lmp"}
  marginalValues:
    address: sced/v1/{market}/marginal-values
    description: Real-time constraints and their marginal values. Public.
    parameters: *market
    messages:
      marginalValues: {$ref: "#/components/messages/marginalValues"}
  dispatch:
    address: sced/v1/{market}/dispatch
    description: Real-time dispatch of resources, links and phase shifters; advice and warnings. Private.
    parameters: *market
    messages:
      dispatch: {$ref: "#/components/messages/dispatch"}
  dayAheadLmp:
    address: sced/v1/{market}/day-ahead/lmp
    description: Day-ahead prices of nodes, hubs, zones and reserves. Public.
    parameters: *market
    messages:
      lmp: {$ref: "#/components/messages/lmp"}
  dayAheadMarginalValues:
    address: sced/v1/{market}/day-ahead/marginal-values
    description: Day-ahead constraints and their marginal values. Public.
    parameters: *market
    messages:
      marginalValues: {$ref: "#/components/messages/marginalValues"}
  dayAheadDispatch:
    address: sced/v1/{market}/day-ahead/dispatch
    description: Day-ahead dispatch of resources, links and phase shifters; advice and warnings. Private.
    parameters: *market
    messages:
      dispatch: {$ref: "#/components/messages/dispatch"}
  advisory:
    address: sced/v1/{market}/advisory
    description: Real-time prices of the later intervals. Nothing is settled on them. Public.
    parameters: *market
    messages:
      advisory: {$ref: "#/components/messages/advisory"}
  lookAhead:
    address: sced/v1/{market}/look-ahead
    description: The later real-time intervals in full, with each resource's plan. Private.
    parameters: *market
    messages:
      lookAhead: {$ref: "#/components/messages/lookAhead"}
  dayAheadAdvisory:
    address: sced/v1/{market}/day-ahead/advisory
    description: Day-ahead prices of the later intervals. Nothing is settled on them. Public.
    parameters: *market
    messages:
      advisory: {$ref: "#/components/messages/advisory"}
  dayAheadLookAhead:
    address: sced/v1/{market}/day-ahead/look-ahead
    description: The later day-ahead intervals in full, with each resource's plan. Private.
    parameters: *market
    messages:
      lookAhead: {$ref: "#/components/messages/lookAhead"}
  m2m:
    address: sced/v1/{market}/m2m/{partner}
    description: >-
      A solved real-time result's rows for the flowgates that are shared with one partner. Only that
      partner may read them.
    parameters:
      market: {$ref: "#/components/parameters/market"}
      partner: {$ref: "#/components/parameters/partner"}
    messages:
      m2m: {$ref: "#/components/messages/m2m"}
  penaltyFactors:
    address: sced/v1/{market}/penalty-factors
    description: Every departure from the default penalty factors, current or scheduled. Public.
    parameters: *market
    messages:
      penaltyFactors: {$ref: "#/components/messages/penaltyFactors"}
  rejected:
    address: sced/v1/{market}/rejected
    description: Why an input was refused.
    parameters: *market
    messages:
      rejected: {$ref: "#/components/messages/rejected"}
  status:
    address: sced/v1/{market}/status/{worker}
    description: >-
      Online once the worker has subscribed. Offline is also its last will, which a broker that is
      down cannot send. `rtsced retire` clears it with an empty message.
    parameters: &worker
      market: {$ref: "#/components/parameters/market"}
      worker: {$ref: "#/components/parameters/worker"}
    messages:
      status: {$ref: "#/components/messages/status"}
  replica:
    address: sced/v1/{market}/replica/{worker}
    description: >-
      The live overrides that a worker holds, so that one that was down can catch up. On
      reconnecting, a worker sends itself copies with a `marker`, not retained, to test its queue.
    parameters: *worker
    messages:
      replica: {$ref: "#/components/messages/replica"}

operations:
  receiveSnapshot:
    action: receive
    channel: {$ref: "#/channels/snapshot"}
    bindings: {$ref: "#/components/operationBindings/passing"}
  receiveRelayedSnapshot:
    action: receive
    channel: {$ref: "#/channels/relayedSnapshot"}
    bindings: {$ref: "#/components/operationBindings/passing"}
  receiveNetwork:
    action: receive
    channel: {$ref: "#/channels/network"}
    bindings: {$ref: "#/components/operationBindings/retained"}
  receiveOverride:
    action: receive
    channel: {$ref: "#/channels/override"}
    bindings: {$ref: "#/components/operationBindings/passing"}
  sendLmp:
    action: send
    channel: {$ref: "#/channels/lmp"}
    bindings: {$ref: "#/components/operationBindings/retained"}
  sendMarginalValues:
    action: send
    channel: {$ref: "#/channels/marginalValues"}
    bindings: {$ref: "#/components/operationBindings/retained"}
  sendDispatch:
    action: send
    channel: {$ref: "#/channels/dispatch"}
    bindings: {$ref: "#/components/operationBindings/retained"}
  sendDayAheadLmp:
    action: send
    channel: {$ref: "#/channels/dayAheadLmp"}
    bindings: {$ref: "#/components/operationBindings/retained"}
  sendDayAheadMarginalValues:
    action: send
    channel: {$ref: "#/channels/dayAheadMarginalValues"}
    bindings: {$ref: "#/components/operationBindings/retained"}
  sendDayAheadDispatch:
    action: send
    channel: {$ref: "#/channels/dayAheadDispatch"}
    bindings: {$ref: "#/components/operationBindings/retained"}
  sendAdvisory:
    action: send
    channel: {$ref: "#/channels/advisory"}
    bindings: {$ref: "#/components/operationBindings/retained"}
  sendLookAhead:
    action: send
    channel: {$ref: "#/channels/lookAhead"}
    bindings: {$ref: "#/components/operationBindings/retained"}
  sendDayAheadAdvisory:
    action: send
    channel: {$ref: "#/channels/dayAheadAdvisory"}
    bindings: {$ref: "#/components/operationBindings/retained"}
  sendDayAheadLookAhead:
    action: send
    channel: {$ref: "#/channels/dayAheadLookAhead"}
    bindings: {$ref: "#/components/operationBindings/retained"}
  sendM2m:
    action: send
    channel: {$ref: "#/channels/m2m"}
    bindings: {$ref: "#/components/operationBindings/retained"}
  sendPenaltyFactors:
    action: send
    channel: {$ref: "#/channels/penaltyFactors"}
    bindings: {$ref: "#/components/operationBindings/retained"}
  sendRejected:
    action: send
    channel: {$ref: "#/channels/rejected"}
    bindings: {$ref: "#/components/operationBindings/passing"}
  sendStatus:
    action: send
    channel: {$ref: "#/channels/status"}
    bindings: {$ref: "#/components/operationBindings/retained"}
  sendReplica:
    action: send
    channel: {$ref: "#/channels/replica"}
    bindings: {$ref: "#/components/operationBindings/retained"}

  # How a worker follows the other workers of its market.
  receiveReplica:
    action: receive
    channel: {$ref: "#/channels/replica"}
    bindings: {$ref: "#/components/operationBindings/retained"}
  receiveMarginalValues:
    action: receive
    channel: {$ref: "#/channels/marginalValues"}
    bindings: {$ref: "#/components/operationBindings/retained"}
  receiveDayAheadMarginalValues:
    action: receive
    channel: {$ref: "#/channels/dayAheadMarginalValues"}
    bindings: {$ref: "#/components/operationBindings/retained"}

components:
  parameters:
    market:
      description: The market's name, of letters, digits, `_` and `-`.
    worker:
      description: The worker's id, unique in its market.
    partner:
      description: The partner market's name.

  operationBindings:
    retained:
      mqtt: {qos: 1, retain: true, bindingVersion: 0.2.0}
    passing:
      mqtt: {qos: 1, retain: false, bindingVersion: 0.2.0}

  messages:
    snapshot:
      payload: {$ref: ./json/snapshot.schema.json}
    network:
      payload: {$ref: ./json/network.schema.json}
    override:
      payload: {$ref: ./json/override.schema.json}
    lmp:
      payload: {$ref: ./json/lmp.schema.json}
    marginalValues:
      payload: {$ref: ./json/marginal-values.schema.json}
    dispatch:
      payload: {$ref: ./json/dispatch.schema.json}
    advisory:
      payload: {$ref: ./json/advisory.schema.json}
    lookAhead:
      payload: {$ref: ./json/look-ahead.schema.json}
    m2m:
      payload: {$ref: ./json/m2m.schema.json}
    penaltyFactors:
      payload: {$ref: ./json/penalty-factors.schema.json}
    rejected:
      payload: {$ref: ./json/rejected.schema.json}
    status:
      payload: {$ref: ./json/status.schema.json}
    replica:
      payload: {$ref: ./json/replica.schema.json}
