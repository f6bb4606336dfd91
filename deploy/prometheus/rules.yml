# Route by the team label: data for the operators, merchandising for emerging bundles.
groups:
  - name: fuimd-operations
    rules:
      - alert: FuimdDown
        # Under Kubernetes one job scrapes every annotated pod, and passes on the pod's labels.
        expr: up{job="fuimd"} == 0 or up{app="fuimd"} == 0 or (absent(up{job="fuimd"}) unless on () up{app="fuimd"})
        for: 2m
        labels: {severity: critical, team: data}
        annotations:
          summary: fuimd cannot be scraped. Read its last log line and its exit code.
      - alert: FuimdNotReady
        expr: fuimd_ready == 0
        for: 10m
        labels: {severity: critical, team: data}
        annotations:
          summary: fuimd is not connected and recovered. /readyz says why.
      - alert: FuimdRoundsStalled
        expr: time() - fuimd_last_round_timestamp_seconds > 2 * fuimd_round_interval_seconds + 300 and ignoring (outcome) increase(fuimd_messages_total{outcome="accepted"}[15m]) > 0
        for: 15m
        labels: {severity: critical, team: data}
        annotations:
          summary: Baskets arrive, but no round has been published for two intervals.
      - alert: FuimdFallingBehind
        expr: sum without (partition) (fuimd_consumer_lag_messages) > 10000 and sum without (partition) (deriv(fuimd_consumer_lag_messages[10m])) >= 0
        for: 15m
        labels: {severity: warning, team: data}
        annotations:
          summary: Over 10,000 messages wait, and the backlog is not shrinking.
      - alert: FuimdRefusingMessages
        expr: sum without (outcome) (rate(fuimd_messages_total{outcome=~"late|rejected"}[15m])) / sum without (outcome) (rate(fuimd_messages_total[15m])) > 0.01
        for: 15m
        labels: {severity: warning, team: data}
        annotations:
          summary: Over 1% of messages are dead-lettered. Their headers say why.
      - alert: FuimdSubtotalsDiffer
        expr: sum without (result) (rate(fuimd_order_subtotals_total{result="differs"}[1h])) / sum without (result) (rate(fuimd_order_subtotals_total[1h])) > 0.01
        for: 15m
        labels: {severity: warning, team: data}
        annotations:
          summary: Over 1% of orders do not add up to their own subtotal. The log names one, and fuimd check shows the newest.
      - alert: FuimdTransformDropsNearlyAll
        expr: sum without (outcome) (rate(fuimd_messages_total{outcome="filtered"}[1h])) / sum without (outcome) (rate(fuimd_messages_total[1h])) > 0.9
        for: 1h
        labels: {severity: warning, team: data}
        annotations:
          summary: The transform drops over 90% of messages. The log has an example.
      - alert: FuimdIncompleteRounds
        expr: increase(fuimd_rounds_incomplete_total[1h]) > 0
        labels: {severity: warning, team: data}
        annotations:
          summary: A budget cut a round short ({{ $labels.reason }}). The log names the option that helps.
      - alert: FuimdTransactionsFailing
        expr: increase(fuimd_transaction_errors_total[15m]) > 5
        labels: {severity: warning, team: data}
        annotations:
          summary: Transactions keep failing. Nothing is lost, but output is delayed.
      - alert: FuimdInputLost
        # A loss is mostly found at start-up, before the first scrape, where increase() cannot see it.
        expr: increase(fuimd_input_losses_total[1h]) > 0 or (fuimd_input_losses_total > 0 and time() - process_start_time_seconds < 3600)
        labels: {severity: warning, team: data}
        annotations:
          summary: Input that a window needed is gone. Raise the input topic's retention.
      - alert: FuimdStoreSilent
        expr: max by (job, store) (fuimd_store_trouble_seconds{trouble="silent"})
        for: 15m
        labels: {severity: warning, team: data}
        annotations:
          summary: Store {{ $labels.store }} has sent nothing for {{ $value | humanizeDuration }}, while others trade.
      - alert: FuimdStoreClockWrong
        # One wrong till among right ones comes and goes, and an upload after an outage soon ends.
        expr: max by (job, store, trouble) (max_over_time(fuimd_store_trouble_seconds{trouble!="silent"}[15m]))
        for: 30m
        labels: {severity: warning, team: data}
        annotations:
          summary: Baskets from store {{ $labels.store }} are {{ $value | humanizeDuration }} {{ $labels.trouble }}. Check its tills' clocks.
      - alert: FuimdSplitGroups
        expr: fuimd_split_groups > 0 and fuimd_partitions_shared == 1
        labels: {severity: critical, team: data}
        annotations:
          summary: A store's baskets come on several partitions, so its rounds are partial.

  - name: fuimd-business
    rules:
      - alert: FuimdStory
        # Only the story's id is a label, so a story that grows, or a restart, sends no second message.
        expr: max by (job, key, story) (max_over_time(fuimd_story_extra_joint_utility[1h]))
        labels: {severity: info, team: merchandising}
        annotations:
          summary: >-
            {{ range query (printf "topk(1, fuimd_story_extra_joint_utility{story=%q})" $labels.story) -}}
            {{ if eq .Labels.kind "drop" }}Stopped selling{{ else if eq .Labels.kind "price_cut" }}Selling faster at a lower price{{ else }}Selling faster than usual{{ end -}}
            {{ if $labels.key }} at {{ $labels.key }}{{ end }}: {{ .Labels.headline }}{{ end }}
          description: |-
            {{ range query (printf "sort_desc(abs(max by (news) (fuimd_story_alert_extra_joint_utility{story=%q})))" $labels.story) -}}
            {{ .Labels.news }}
            {{ end }}
      # One alert per bundle, for routes of your own. The shipped routes send the story instead.
      - alert: FuimdEmergingBundle
        expr: max by (job, id, key, bundle, goods) (max_over_time(fuimd_emerging_bundle[5m]))
        labels: {severity: info, team: merchandising}
        annotations:
          summary: "{{ $labels.goods }} is selling clearly faster than it used to{{ if $labels.key }} at {{ $labels.key }}{{ end }}."
