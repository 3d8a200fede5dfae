# docs/runbook.md has an entry for each alert. The thresholds suit five-minute intervals.
# Only rtsced_info carries the market and the worker's id, so each rule joins with it.
groups:
  # What consumers see. One healthy worker is enough, so these look at the best of them.
  - name: rtsced-prices
    rules:
      - alert: RtscedNoWorker
        expr: |
          max by (market) (max_over_time(rtsced_info[1d])) unless max by (market) (rtsced_info)
            or absent(rtsced_info)
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: 'No worker of {{ or $labels.market "any market" }} answers.'
          runbook: docs/runbook.md#rtscednoworker

      - alert: RtscedPricesStale
        expr: |
          min by (market) (
            rtsced_last_price_age_seconds * on (job, instance) group_left (market) rtsced_info
          ) > 420
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.market }} has solved no interval for {{ $value | humanizeDuration }}."
          runbook: docs/runbook.md#rtscedpricesstale

      # The counter catches an interval that was superseded between two scrapes.
      - alert: RtscedCarriedForward
        expr: |
          min by (market) (
            (
              rtsced_carried_forward + on (job, instance)
              increase(rtsced_results_total{market_type="real_time", status="carried_forward"}[10m])
            ) * on (job, instance) group_left (market) rtsced_info
          ) > 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.market }} has carried prices forward."
          runbook: docs/runbook.md#rtscedcarriedforward

      - alert: RtscedReplicasDisagree
        expr: |
          max by (market) (rtsced_energy_price * on (job, instance) group_left (market) rtsced_info)
            - min by (market) (rtsced_energy_price * on (job, instance) group_left (market) rtsced_info)
            > 0
          or
          max by (market) (rtsced_active_overrides * on (job, instance) group_left (market) rtsced_info)
            - min by (market) (rtsced_active_overrides * on (job, instance) group_left (market) rtsced_info)
            > 0
        for: 3m
        labels: {severity: critical}
        annotations:
          summary: "The workers of {{ $labels.market }} differ in energy price or in overrides."
          runbook: docs/runbook.md#rtscedreplicasdisagree

      # Of any worker: one that drops it may publish other prices than one that does not.
      - alert: RtscedLookAheadDropped
        expr: |
          max by (market, cause) (
            increase(rtsced_look_ahead_dropped_total[10m])
              * on (job, instance) group_left (market) rtsced_info
          ) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.market }} priced an interval without its look-ahead ({{ $labels.cause }})."
          runbook: docs/runbook.md#rtscedlookaheaddropped

      - alert: RtscedInputRefused
        expr: |
          max by (market, topic) (
            increase(rtsced_refused_total[10m]) * on (job, instance) group_left (market) rtsced_info
          ) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.market }} refused a message on the topic {{ $labels.topic }}."
          runbook: docs/runbook.md#rtscedinputrefused

  # For the market's operator.
  - name: rtsced-market
    rules:
      - alert: RtscedShortage
        expr: |
          max by (market) (rtsced_shortage_mw * on (job, instance) group_left (market) rtsced_info) > 0
        labels: {severity: warning}
        annotations:
          summary: '{{ $labels.market }} is short of {{ $value | printf "%.1f" }} MW.'
          runbook: docs/runbook.md#rtscedshortage

      - alert: RtscedAtPenaltyFactor
        expr: |
          max by (market) (
            rtsced_constraints_at_penalty_factor * on (job, instance) group_left (market) rtsced_info
          ) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "Penalty factors have set prices in {{ $labels.market }} for 15 minutes."
          runbook: docs/runbook.md#rtscedatpenaltyfactor

      - alert: RtscedOverrideStanding
        expr: |
          max by (market) (rtsced_active_overrides * on (job, instance) group_left (market) rtsced_info) > 0
        for: 24h
        labels: {severity: info}
        annotations:
          summary: "{{ $labels.market }} has had an override in effect for a day."
          runbook: docs/runbook.md#rtscedoverridestanding

      - alert: RtscedConstraintNeverSeen
        expr: |
          min by (market) (
            rtsced_constraints_never_seen * on (job, instance) group_left (market) rtsced_info
          ) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "A rule of {{ $labels.market }} names a constraint that no input has."
          runbook: docs/runbook.md#rtscedconstraintneverseen

  # Causes, worker by worker.
  - name: rtsced-workers
    rules:
      - alert: RtscedWorkerDown
        expr: up{job="rtsced"} == 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "The worker at {{ $labels.instance }} does not answer."
          runbook: docs/runbook.md#rtscedworkerdown

      - alert: RtscedWorkerRestarting
        expr: changes(process_start_time_seconds{job="rtsced"}[30m]) > 2
        labels: {severity: warning}
        annotations:
          summary: "The worker at {{ $labels.instance }} has restarted {{ $value }} times in 30 minutes."
          runbook: docs/runbook.md#rtscedworkerrestarting

      - alert: RtscedBrokerUnreachable
        expr: (rtsced_broker_connected == 0) * on (job, instance) group_left (market, worker_id) rtsced_info
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.worker_id }} is not connected to the broker."
          runbook: docs/runbook.md#rtscedbrokerunreachable

      - alert: RtscedPublishDenied
        expr: (rtsced_publish_denied == 1) * on (job, instance) group_left (market, worker_id) rtsced_info
        labels: {severity: critical}
        annotations:
          summary: "The broker refuses what {{ $labels.worker_id }} publishes."
          runbook: docs/runbook.md#rtscedpublishdenied

      - alert: RtscedMessageTooLarge
        expr: (rtsced_publish_too_large == 1) * on (job, instance) group_left (market, worker_id) rtsced_info
        labels: {severity: critical}
        annotations:
          summary: "A message of {{ $labels.worker_id }} is over the broker's max_packet_size or message_size_limit."
          runbook: docs/runbook.md#rtscedmessagetoolarge

      # The loss is found as a worker starts, often before a scrape has seen its counter at 0.
      - alert: RtscedInputsLost
        expr: |
          (
            rtsced_inputs_lost_total > 0 unless (
              (rtsced_inputs_lost_total == rtsced_inputs_lost_total offset 30m)
                and on (job, instance) changes(process_start_time_seconds[30m]) == 0
            )
          ) * on (job, instance) group_left (market, worker_id) rtsced_info
        labels: {severity: critical}
        annotations:
          summary: "The broker may have dropped inputs for {{ $labels.worker_id }}: {{ $labels.cause }}."
          runbook: docs/runbook.md#rtscedinputslost

      - alert: RtscedNoSnapshots
        expr: (rtsced_snapshot_silence_seconds > 420) * on (job, instance) group_left (market, worker_id) rtsced_info
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.worker_id }} gets no snapshot: the feed is silent, or the access list denies it the topic."
          runbook: docs/runbook.md#rtscednosnapshots

      - alert: RtscedOldProtocol
        expr: (rtsced_mqtt_version < 5) * on (job, instance) group_left (market, worker_id) rtsced_info
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.worker_id }} speaks MQTT 3.1.1, so a result that the broker denies is lost unseen."
          runbook: docs/runbook.md#rtscedoldprotocol

      - alert: RtscedJournalUnwritable
        expr: (rtsced_journal_writable == 0) * on (job, instance) group_left (market, worker_id) rtsced_info
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.worker_id }} cannot write its journal."
          runbook: docs/runbook.md#rtscedjournalunwritable

      - alert: RtscedSolveFailed
        expr: |
          (increase(rtsced_solve_failures_total{cause!="verify"}[10m]) > 0)
            * on (job, instance) group_left (market, worker_id) rtsced_info
        labels: {severity: warning}
        annotations:
          summary: "A solve failed on {{ $labels.worker_id }}: {{ $labels.cause }}."
          runbook: docs/runbook.md#rtscedsolvefailed

      - alert: RtscedVerificationFailed
        expr: |
          (increase(rtsced_solve_failures_total{cause="verify"}[10m]) > 0)
            * on (job, instance) group_left (market, worker_id) rtsced_info
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.worker_id }} withheld a result that failed its check."
          runbook: docs/runbook.md#rtscedverificationfailed

      - alert: RtscedSolverNotReady
        expr: (rtsced_solver_ready == 0) * on (job, instance) group_left (market, worker_id) rtsced_info
        for: 3m
        labels: {severity: critical}
        annotations:
          summary: "The solver of {{ $labels.worker_id }} does not start."
          runbook: docs/runbook.md#rtscedsolvernotready

      - alert: RtscedBacklog
        expr: (rtsced_backlog > 0) * on (job, instance) group_left (market, worker_id) rtsced_info
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.worker_id }} has {{ $value }} messages held up: {{ $labels.state }}."
          runbook: docs/runbook.md#rtscedbacklog

      - alert: RtscedSlow
        expr: |
          (
            rate(rtsced_stage_seconds_sum{stage="total"}[15m])
              / rate(rtsced_stage_seconds_count{stage="total"}[15m]) > 30
          ) * on (job, instance) group_left (market, worker_id) rtsced_info
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.worker_id }} takes {{ $value | humanizeDuration }} from snapshot to prices."
          runbook: docs/runbook.md#rtscedslow

      - alert: RtscedRulesRefused
        expr: (rtsced_rules_valid == 0) * on (job, instance) group_left (market, worker_id) rtsced_info
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.worker_id }} refused its changed rules file; the earlier rules stand."
          runbook: docs/runbook.md#rtscedrulesrefused

  # For a market that coordinates flowgates. Only rtsced_relay_info carries a relay's market.
  - name: rtsced-exchange
    rules:
      - alert: RtscedRelayDown
        expr: |
          max by (market) (rtsced_relayed * on (job, instance) group_left (market) rtsced_info) == 1
            unless on (market)
            (rtsced_relay_ready * on (job, instance) group_left (market) rtsced_relay_info) == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "No relay passes snapshots to the workers of {{ $labels.market }}."
          runbook: docs/runbook.md#rtscedrelaydown

      - alert: RtscedRelayFailed
        expr: |
          (increase(rtsced_relay_errors_total[10m]) > 0)
            * on (job, instance) group_left (market) rtsced_relay_info
        labels: {severity: warning}
        annotations:
          summary: "The relay of {{ $labels.market }} had a failure: {{ $labels.cause }}."
          runbook: docs/runbook.md#rtscedrelayfailed

      - alert: RtscedPartnerUnreachable
        expr: (rtsced_relay_partner_connected == 0) * on (job, instance) group_left (market) rtsced_relay_info
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "The relay of {{ $labels.market }} is not connected to the broker of {{ $labels.partner }}."
          runbook: docs/runbook.md#rtscedpartnerunreachable

      - alert: RtscedPartnerMessageFaulty
        expr: |
          (increase(rtsced_relay_partner_faults_total{cause!="repeated"}[10m]) > 0)
            * on (job, instance) group_left (market) rtsced_relay_info
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.partner }} sent {{ $labels.market }} a faulty message: {{ $labels.cause }}."
          runbook: docs/runbook.md#rtscedpartnermessagefaulty

      # Each of a partner's workers sends every message, so some repeats are usual.
      - alert: RtscedPartnerRepeating
        expr: |
          (increase(rtsced_relay_partner_faults_total{cause="repeated"}[10m]) > 10)
            * on (job, instance) group_left (market) rtsced_relay_info
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.partner }} keeps sending {{ $labels.market }} the same messages."
          runbook: docs/runbook.md#rtscedpartnerrepeating

      - alert: RtscedPartnerRowUnusable
        expr: |
          max by (market, reception) (
            increase(rtsced_m2m_rows_total{reception=~"stale|refused"}[10m])
              * on (job, instance) group_left (market) rtsced_info
          ) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.market }} priced a flowgate without its partner, whose row was {{ $labels.reception }}."
          runbook: docs/runbook.md#rtscedpartnerrowunusable

      # A flowgate's first interval has no row, and raises no alert.
      - alert: RtscedPartnerRowMissing
        expr: |
          max by (market) (
            increase(rtsced_m2m_rows_total{reception="none"}[10m])
              * on (job, instance) group_left (market) rtsced_info
          ) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.market }} gets no row for a coordinated flowgate."
          runbook: docs/runbook.md#rtscedpartnerrowmissing
