# promtool test rules deploy/prometheus/alerts.test.yaml
# Workers a and b serve the market east, and c serves west.
rule_files: [alerts.yaml]
evaluation_interval: 1m

tests:
  - name: a market loses one worker, then both
    interval: 1m
    input_series:
      - {series: 'rtsced_info{job="rtsced", instance="a", market="east", worker_id="a"}', values: 1x4 stale}
      - {series: 'rtsced_info{job="rtsced", instance="b", market="east", worker_id="b"}', values: 1x9 stale}
      - &c {series: 'rtsced_info{job="rtsced", instance="c", market="west", worker_id="c"}', values: 1x60}
      - {series: 'up{job="rtsced", instance="a"}', values: 1x4 0x20}
      - {series: 'up{job="other", instance="z"}', values: 0x20}
    alert_rule_test:
      - {alertname: RtscedWorkerDown, eval_time: 6m}
      - alertname: RtscedWorkerDown
        eval_time: 7m
        exp_alerts:
          - exp_labels: {severity: warning, job: rtsced, instance: a}
            exp_annotations:
              summary: The worker at a does not answer.
              runbook: docs/runbook.md#rtscedworkerdown
      - {alertname: RtscedNoWorker, eval_time: 10m}
      - alertname: RtscedNoWorker
        eval_time: 11m
        exp_alerts:
          - exp_labels: {severity: critical, market: east}
            exp_annotations:
              summary: No worker of east answers.
              runbook: docs/runbook.md#rtscednoworker

  - name: no worker was ever scraped
    interval: 1m
    alert_rule_test:
      - alertname: RtscedNoWorker
        eval_time: 1m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: No worker of any market answers.
              runbook: docs/runbook.md#rtscednoworker

  - name: prices are stale only when every worker's are
    interval: 1m
    input_series:
      - &a {series: 'rtsced_info{job="rtsced", instance="a", market="east", worker_id="a"}', values: 1x60}
      - &b {series: 'rtsced_info{job="rtsced", instance="b", market="east", worker_id="b"}', values: 1x60}
      - *c
      - {series: 'rtsced_last_price_age_seconds{job="rtsced", instance="a"}', values: 0+60x20}
      - {series: 'rtsced_last_price_age_seconds{job="rtsced", instance="b"}', values: 0+60x4 0+60x15}
      - {series: 'rtsced_last_price_age_seconds{job="rtsced", instance="c"}', values: 30x20}
    alert_rule_test:
      - {alertname: RtscedPricesStale, eval_time: 12m}
      - alertname: RtscedPricesStale
        eval_time: 13m
        exp_alerts:
          - exp_labels: {severity: critical, market: east}
            exp_annotations:
              summary: east has solved no interval for 8m 0s.
              runbook: docs/runbook.md#rtscedpricesstale

  - name: one worker of two drops a look-ahead
    interval: 1m
    input_series:
      - *a
      - *b
      - {series: 'rtsced_look_ahead_dropped_total{job="rtsced", instance="a", cause="deadline"}', values: 0x4 1x20}
      - {series: 'rtsced_look_ahead_dropped_total{job="rtsced", instance="b", cause="deadline"}', values: 0x25}
    alert_rule_test:
      - {alertname: RtscedLookAheadDropped, eval_time: 4m}
      - alertname: RtscedLookAheadDropped
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: warning, market: east, cause: deadline}
            exp_annotations:
              summary: east priced an interval without its look-ahead (deadline).
              runbook: docs/runbook.md#rtscedlookaheaddropped
      - {alertname: RtscedLookAheadDropped, eval_time: 16m}

  - name: one worker carries prices forward, then the other does between two scrapes
    interval: 1m
    input_series:
      - *a
      - *b
      - {series: 'rtsced_carried_forward{job="rtsced", instance="a"}', values: 1x30}
      - {series: 'rtsced_carried_forward{job="rtsced", instance="b"}', values: 0x30}
      - series: 'rtsced_results_total{job="rtsced", instance="a", market_type="real_time", status="carried_forward"}'
        values: 1x30
      - series: 'rtsced_results_total{job="rtsced", instance="b", market_type="real_time", status="carried_forward"}'
        values: 0x9 1x20
    alert_rule_test:
      - {alertname: RtscedCarriedForward, eval_time: 9m}
      - alertname: RtscedCarriedForward
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: critical, market: east}
            exp_annotations:
              summary: east has carried prices forward.
              runbook: docs/runbook.md#rtscedcarriedforward
      - {alertname: RtscedCarriedForward, eval_time: 21m}

  - name: a worker lags a minute, later gives another price, and later holds another override
    interval: 1m
    input_series:
      - *a
      - *b
      - *c
      - {series: 'rtsced_energy_price{job="rtsced", instance="a"}', values: 20x4 25x25}
      - {series: 'rtsced_energy_price{job="rtsced", instance="b"}', values: NaN 20x4 25x3 25.01x4 25x15}
      - {series: 'rtsced_energy_price{job="rtsced", instance="c"}', values: 90x30}
      - {series: 'rtsced_active_overrides{job="rtsced", instance="a"}', values: 0x19 1x10}
      - {series: 'rtsced_active_overrides{job="rtsced", instance="b"}', values: 0x30}
    alert_rule_test:
      - {alertname: RtscedReplicasDisagree, eval_time: 5m}
      - alertname: RtscedReplicasDisagree
        eval_time: 13m
        exp_alerts: &disagreement
          - exp_labels: {severity: critical, market: east}
            exp_annotations:
              summary: The workers of east differ in energy price or in overrides.
              runbook: docs/runbook.md#rtscedreplicasdisagree
      - {alertname: RtscedReplicasDisagree, eval_time: 18m}
      - {alertname: RtscedReplicasDisagree, eval_time: 23m, exp_alerts: *disagreement}

  - name: both workers refuse an override, and one restarts
    interval: 1m
    input_series:
      - *a
      - *b
      - {series: 'rtsced_refused_total{job="rtsced", instance="a", topic="override"}', values: 0x4 1x25}
      - {series: 'rtsced_refused_total{job="rtsced", instance="b", topic="override"}', values: 0x4 1x14 0x10}
      - {series: 'rtsced_refused_total{job="rtsced", instance="a", topic="snapshot"}', values: 3x30}
    alert_rule_test:
      - alertname: RtscedInputRefused
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: warning, market: east, topic: override}
            exp_annotations:
              summary: east refused a message on the topic override.
              runbook: docs/runbook.md#rtscedinputrefused
      - {alertname: RtscedInputRefused, eval_time: 21m}

  - name: the market is in trouble from the fifth minute
    interval: 1m
    input_series:
      - *a
      - {series: 'rtsced_shortage_mw{job="rtsced", instance="a"}', values: 0x4 12.5x25}
      - {series: 'rtsced_constraints_at_penalty_factor{job="rtsced", instance="a"}', values: 0x4 2x25}
      - {series: 'rtsced_constraints_never_seen{job="rtsced", instance="a"}', values: 0x4 1x25}
    alert_rule_test:
      - {alertname: RtscedShortage, eval_time: 4m}
      - alertname: RtscedShortage
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: warning, market: east}
            exp_annotations:
              summary: east is short of 12.5 MW.
              runbook: docs/runbook.md#rtscedshortage
      - {alertname: RtscedConstraintNeverSeen, eval_time: 14m}
      - alertname: RtscedConstraintNeverSeen
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, market: east}
            exp_annotations:
              summary: A rule of east names a constraint that no input has.
              runbook: docs/runbook.md#rtscedconstraintneverseen
      - {alertname: RtscedAtPenaltyFactor, eval_time: 19m}
      - alertname: RtscedAtPenaltyFactor
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, market: east}
            exp_annotations:
              summary: Penalty factors have set prices in east for 15 minutes.
              runbook: docs/runbook.md#rtscedatpenaltyfactor

  - name: an override is left for a day
    interval: 5m
    input_series:
      - {series: 'rtsced_info{job="rtsced", instance="a", market="east", worker_id="a"}', values: 1x300}
      - {series: 'rtsced_active_overrides{job="rtsced", instance="a"}', values: 0 1x299}
    alert_rule_test:
      - {alertname: RtscedOverrideStanding, eval_time: 24h}
      - alertname: RtscedOverrideStanding
        eval_time: 24h5m
        exp_alerts:
          - exp_labels: {severity: info, market: east}
            exp_annotations:
              summary: east has had an override in effect for a day.
              runbook: docs/runbook.md#rtscedoverridestanding

  - name: a worker keeps restarting
    interval: 1m
    input_series:
      - {series: 'process_start_time_seconds{job="rtsced", instance="a"}', values: 0x4 300x4 600x4 900x4}
    alert_rule_test:
      - {alertname: RtscedWorkerRestarting, eval_time: 14m}
      - alertname: RtscedWorkerRestarting
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, job: rtsced, instance: a}
            exp_annotations:
              summary: The worker at a has restarted 3 times in 30 minutes.
              runbook: docs/runbook.md#rtscedworkerrestarting

  - name: everything fails on one worker from the fifth minute
    interval: 1m
    input_series:
      - *a
      - {series: 'rtsced_broker_connected{job="rtsced", instance="a"}', values: 1x4 0x25}
      - {series: 'rtsced_publish_denied{job="rtsced", instance="a"}', values: 0x4 1x25}
      - {series: 'rtsced_journal_writable{job="rtsced", instance="a"}', values: 1x4 0x25}
      - {series: 'rtsced_solver_ready{job="rtsced", instance="a"}', values: 1x4 0x25}
      - {series: 'rtsced_rules_valid{job="rtsced", instance="a"}', values: 1x4 0x25}
      - {series: 'rtsced_backlog{job="rtsced", instance="a", state="no_network"}', values: 0x4 2x25}
      - {series: 'rtsced_backlog{job="rtsced", instance="a", state="unsolved"}', values: 0x4 1 0x3 1 0x20}
      - {series: 'rtsced_solve_failures_total{job="rtsced", instance="a", cause="crash"}', values: 0x4 1x25}
      - {series: 'rtsced_solve_failures_total{job="rtsced", instance="a", cause="verify"}', values: 0x4 1x25}
      - {series: 'rtsced_solve_failures_total{job="rtsced", instance="a", cause="deadline"}', values: 7x30}
    alert_rule_test:
      - {alertname: RtscedBrokerUnreachable, eval_time: 5m}
      - alertname: RtscedBrokerUnreachable
        eval_time: 6m
        exp_alerts:
          - exp_labels: &critical
              <<: &on_a {job: rtsced, instance: a, market: east, worker_id: a}
              severity: critical
            exp_annotations:
              summary: a is not connected to the broker.
              runbook: docs/runbook.md#rtscedbrokerunreachable
      - {alertname: RtscedPublishDenied, eval_time: 4m}
      - alertname: RtscedPublishDenied
        eval_time: 5m
        exp_alerts:
          - exp_labels: *critical
            exp_annotations:
              summary: The broker refuses what a publishes.
              runbook: docs/runbook.md#rtscedpublishdenied
      - {alertname: RtscedJournalUnwritable, eval_time: 4m}
      - alertname: RtscedJournalUnwritable
        eval_time: 5m
        exp_alerts:
          - exp_labels: *critical
            exp_annotations:
              summary: a cannot write its journal.
              runbook: docs/runbook.md#rtscedjournalunwritable
      - {alertname: RtscedSolverNotReady, eval_time: 7m}
      - alertname: RtscedSolverNotReady
        eval_time: 8m
        exp_alerts:
          - exp_labels: *critical
            exp_annotations:
              summary: The solver of a does not start.
              runbook: docs/runbook.md#rtscedsolvernotready
      - {alertname: RtscedRulesRefused, eval_time: 4m}
      - alertname: RtscedRulesRefused
        eval_time: 5m
        exp_alerts:
          - exp_labels: *critical
            exp_annotations:
              summary: a refused its changed rules file; the earlier rules stand.
              runbook: docs/runbook.md#rtscedrulesrefused
      - {alertname: RtscedBacklog, eval_time: 9m}
      - alertname: RtscedBacklog
        eval_time: 10m
        exp_alerts:
          - exp_labels: {<<: *on_a, severity: warning, state: no_network}
            exp_annotations:
              summary: "a has 2 messages held up: no_network."
              runbook: docs/runbook.md#rtscedbacklog
      - alertname: RtscedSolveFailed
        eval_time: 5m
        exp_alerts:
          - exp_labels: {<<: *on_a, severity: warning, cause: crash}
            exp_annotations:
              summary: "A solve failed on a: crash."
              runbook: docs/runbook.md#rtscedsolvefailed
      - {alertname: RtscedSolveFailed, eval_time: 16m}
      - alertname: RtscedVerificationFailed
        eval_time: 5m
        exp_alerts:
          - exp_labels: {<<: *on_a, severity: critical, cause: verify}
            exp_annotations:
              summary: a withheld a result that failed its check.
              runbook: docs/runbook.md#rtscedverificationfailed
      - {alertname: RtscedVerificationFailed, eval_time: 16m}

  - name: one worker takes 64 seconds a snapshot, and the other 2
    interval: 1m
    input_series:
      - *a
      - *b
      - {series: 'rtsced_stage_seconds_sum{job="rtsced", instance="a", stage="total"}', values: 0+64x40}
      - {series: 'rtsced_stage_seconds_count{job="rtsced", instance="a", stage="total"}', values: 0+1x40}
      - {series: 'rtsced_stage_seconds_sum{job="rtsced", instance="b", stage="total"}', values: 0+2x40}
      - {series: 'rtsced_stage_seconds_count{job="rtsced", instance="b", stage="total"}', values: 0+1x40}
    alert_rule_test:
      - {alertname: RtscedSlow, eval_time: 10m}
      - alertname: RtscedSlow
        eval_time: 30m
        exp_alerts:
          - exp_labels: {<<: *on_a, severity: warning, stage: total}
            exp_annotations:
              summary: a takes 1m 4s from snapshot to prices.
              runbook: docs/runbook.md#rtscedslow

  - name: a broker that is not as the worker needs it
    interval: 1m
    input_series:
      - *a
      - {series: 'rtsced_publish_too_large{job="rtsced", instance="a"}', values: 0 1 0}
      - {series: 'rtsced_snapshot_silence_seconds{job="rtsced", instance="a"}', values: 0+60x10}
      - {series: 'rtsced_mqtt_version{job="rtsced", instance="a"}', values: 5 3}
    alert_rule_test:
      - alertname: RtscedMessageTooLarge
        eval_time: 1m
        exp_alerts:
          - exp_labels: {severity: critical, job: rtsced, instance: a, market: east, worker_id: a}
            exp_annotations:
              summary: "A message of a is over the broker's max_packet_size or message_size_limit."
              runbook: docs/runbook.md#rtscedmessagetoolarge
      - {alertname: RtscedMessageTooLarge, eval_time: 2m}
      - {alertname: RtscedNoSnapshots, eval_time: 7m}
      - alertname: RtscedNoSnapshots
        eval_time: 8m
        exp_alerts:
          - exp_labels: {severity: warning, job: rtsced, instance: a, market: east, worker_id: a}
            exp_annotations:
              summary: "a gets no snapshot: the feed is silent, or the access list denies it the topic."
              runbook: docs/runbook.md#rtscednosnapshots
      - {alertname: RtscedOldProtocol, eval_time: 0m}
      - alertname: RtscedOldProtocol
        eval_time: 1m
        exp_alerts:
          - exp_labels: {severity: warning, job: rtsced, instance: a, market: east, worker_id: a}
            exp_annotations:
              summary: "a speaks MQTT 3.1.1, so a result that the broker denies is lost unseen."
              runbook: docs/runbook.md#rtscedoldprotocol

  - name: inputs are lost before the first scrape, and again over a restart
    interval: 1m
    input_series:
      - *a
      - {series: 'rtsced_inputs_lost_total{job="rtsced", instance="a", cause="queue_full"}', values: 1x60}
      - {series: 'rtsced_inputs_lost_total{job="rtsced", instance="a", cause="session_lost"}', values: 0x60}
      - {series: 'process_start_time_seconds{job="rtsced", instance="a"}', values: 0x39 2400x20}
    alert_rule_test:
      - alertname: RtscedInputsLost
        eval_time: 0m
        exp_alerts:
          - exp_labels: {severity: critical, job: rtsced, instance: a, market: east, worker_id: a, cause: queue_full}
            exp_annotations:
              summary: "The broker may have dropped inputs for a: queue_full."
              runbook: docs/runbook.md#rtscedinputslost
      - {alertname: RtscedInputsLost, eval_time: 35m}
      - alertname: RtscedInputsLost
        eval_time: 41m
        exp_alerts:
          - exp_labels: {severity: critical, job: rtsced, instance: a, market: east, worker_id: a, cause: queue_full}
            exp_annotations:
              summary: "The broker may have dropped inputs for a: queue_full."
              runbook: docs/runbook.md#rtscedinputslost

  - name: a relay loses its broker, returns, and dies; west has never had one
    interval: 1m
    input_series:
      - *a
      - *c
      - {series: 'rtsced_relayed{job="rtsced", instance="a"}', values: 1x60}
      - {series: 'rtsced_relayed{job="rtsced", instance="c"}', values: 0x60}
      - {series: 'rtsced_relay_info{job="rtsced-relay", instance="r", market="east"}', values: 1x19 stale}
      - {series: 'rtsced_relay_ready{job="rtsced-relay", instance="r"}', values: 1x4 0x4 1x9 stale}
    alert_rule_test:
      - {alertname: RtscedRelayDown, eval_time: 5m}
      - alertname: RtscedRelayDown
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: critical, market: east}
            exp_annotations:
              summary: "No relay passes snapshots to the workers of east."
              runbook: docs/runbook.md#rtscedrelaydown
      - {alertname: RtscedRelayDown, eval_time: 15m}
      - alertname: RtscedRelayDown
        eval_time: 21m
        exp_alerts:
          - exp_labels: {severity: critical, market: east}
            exp_annotations:
              summary: "No relay passes snapshots to the workers of east."
              runbook: docs/runbook.md#rtscedrelaydown

  - name: a relay's disk fails, and its partner repeats itself, sends rubbish and goes away
    interval: 1m
    input_series:
      - {series: 'rtsced_relay_info{job="rtsced-relay", instance="r", market="east"}', values: 1x60}
      - {series: 'rtsced_relay_errors_total{job="rtsced-relay", instance="r", cause="disk"}', values: 0x4 1x55}
      - {series: 'rtsced_relay_partner_faults_total{job="rtsced-relay", instance="r", partner="west", cause="repeated"}', values: 0+0.2x19 4+5x40}
      - {series: 'rtsced_relay_partner_faults_total{job="rtsced-relay", instance="r", partner="west", cause="malformed"}', values: 0x29 1x30}
      - {series: 'rtsced_relay_partner_connected{job="rtsced-relay", instance="r", partner="west"}', values: 1x39 0x20}
    alert_rule_test:
      - {alertname: RtscedRelayFailed, eval_time: 4m}
      - alertname: RtscedRelayFailed
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: warning, job: rtsced-relay, instance: r, market: east, cause: disk}
            exp_annotations:
              summary: "The relay of east had a failure: disk."
              runbook: docs/runbook.md#rtscedrelayfailed
      - {alertname: RtscedPartnerRepeating, eval_time: 19m}
      - alertname: RtscedPartnerRepeating
        eval_time: 25m
        exp_alerts:
          - exp_labels: {severity: warning, job: rtsced-relay, instance: r, market: east, partner: west, cause: repeated}
            exp_annotations:
              summary: "west keeps sending east the same messages."
              runbook: docs/runbook.md#rtscedpartnerrepeating
      - {alertname: RtscedPartnerMessageFaulty, eval_time: 29m}
      - alertname: RtscedPartnerMessageFaulty
        eval_time: 30m
        exp_alerts:
          - exp_labels: {severity: warning, job: rtsced-relay, instance: r, market: east, partner: west, cause: malformed}
            exp_annotations:
              summary: "west sent east a faulty message: malformed."
              runbook: docs/runbook.md#rtscedpartnermessagefaulty
      - {alertname: RtscedPartnerUnreachable, eval_time: 41m}
      - alertname: RtscedPartnerUnreachable
        eval_time: 42m
        exp_alerts:
          - exp_labels: {severity: warning, job: rtsced-relay, instance: r, market: east, partner: west}
            exp_annotations:
              summary: "The relay of east is not connected to the broker of west."
              runbook: docs/runbook.md#rtscedpartnerunreachable

  - name: east lacks its first row and later gets a stale one; west never gets any
    interval: 1m
    input_series:
      - *a
      - *c
      - {series: 'rtsced_m2m_rows_total{job="rtsced", instance="a", reception="none"}', values: 0 1x59}
      - {series: 'rtsced_m2m_rows_total{job="rtsced", instance="a", reception="usable"}', values: 0+0.2x60}
      - {series: 'rtsced_m2m_rows_total{job="rtsced", instance="a", reception="stale"}', values: 0x29 1x30}
      - {series: 'rtsced_m2m_rows_total{job="rtsced", instance="c", reception="none"}', values: 0+0.2x60}
    alert_rule_test:
      - {alertname: RtscedPartnerRowMissing, eval_time: 15m}
      - alertname: RtscedPartnerRowMissing
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: warning, market: west}
            exp_annotations:
              summary: "west gets no row for a coordinated flowgate."
              runbook: docs/runbook.md#rtscedpartnerrowmissing
      - {alertname: RtscedPartnerRowUnusable, eval_time: 29m}
      - alertname: RtscedPartnerRowUnusable
        eval_time: 30m
        exp_alerts:
          - exp_labels: {severity: warning, market: east, reception: stale}
            exp_annotations:
              summary: "east priced a flowgate without its partner, whose row was stale."
              runbook: docs/runbook.md#rtscedpartnerrowunusable
