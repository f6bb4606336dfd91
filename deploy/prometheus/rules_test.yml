# promtool test rules rules_test.yml. Each alert is checked once while silent, and once while firing.
rule_files: [rules.yml]

tests:
  - interval: 1m
    input_series:
      - series: 'up{job="fuimd"}'
        values: 1x5 0x10
    alert_rule_test:
      - {alertname: FuimdDown, eval_time: 6m, exp_alerts: []}
      - alertname: FuimdDown
        eval_time: 9m
        exp_alerts:
          - exp_labels: {severity: critical, team: data, job: fuimd}
            exp_annotations:
              summary: fuimd cannot be scraped. Read its last log line and its exit code.
  - name: Under Kubernetes, one pod fails and then both are gone. Other pods do not count.
    interval: 1m
    input_series:
      - series: 'up{job="kubernetes-pods", app="fuimd", pod="a"}'
        values: 1x5 0x10 stale
      - series: 'up{job="kubernetes-pods", app="fuimd", pod="b"}'
        values: 1x16 stale
      - series: 'up{job="kubernetes-pods", app="other"}'
        values: 0x30
    alert_rule_test:
      - {alertname: FuimdDown, eval_time: 6m, exp_alerts: []}
      - alertname: FuimdDown
        eval_time: 9m
        exp_alerts:
          - exp_labels: {severity: critical, team: data, job: kubernetes-pods, app: fuimd, pod: a}
            exp_annotations:
              summary: fuimd cannot be scraped. Read its last log line and its exit code.
      - alertname: FuimdDown
        eval_time: 22m
        exp_alerts:
          - exp_labels: {severity: critical, team: data, job: fuimd}
            exp_annotations:
              summary: fuimd cannot be scraped. Read its last log line and its exit code.
  - interval: 1m
    input_series:
      - series: 'fuimd_ready'
        values: 1 0x30
    alert_rule_test:
      - {alertname: FuimdNotReady, eval_time: 9m, exp_alerts: []}
      - alertname: FuimdNotReady
        eval_time: 12m
        exp_alerts:
          - exp_labels: {severity: critical, team: data}
            exp_annotations:
              summary: fuimd is not connected and recovered. /readyz says why.
  - interval: 1m
    input_series:
      - series: 'fuimd_last_round_timestamp_seconds'
        values: 0x60
      - series: 'fuimd_round_interval_seconds'
        values: 60x60
      - series: 'fuimd_messages_total{outcome="accepted"}'
        values: 0+5x25 125x35
    alert_rule_test:
      - {alertname: FuimdRoundsStalled, eval_time: 55m, exp_alerts: []}
      - alertname: FuimdRoundsStalled
        eval_time: 25m
        exp_alerts:
          - exp_labels: {severity: critical, team: data}
            exp_annotations:
              summary: Baskets arrive, but no round has been published for two intervals.
  - interval: 1m
    input_series:
      - series: 'fuimd_consumer_lag_messages{partition="0"}'
        values: 20000+1000x20 39000-500x30
    alert_rule_test:
      - {alertname: FuimdFallingBehind, eval_time: 45m, exp_alerts: []}
      - alertname: FuimdFallingBehind
        eval_time: 19m
        exp_alerts:
          - exp_labels: {severity: warning, team: data}
            exp_annotations:
              summary: Over 10,000 messages wait, and the backlog is not shrinking.
  - interval: 1m
    input_series:
      - series: 'fuimd_messages_total{outcome="accepted"}'
        values: 0+1000x60
      - series: 'fuimd_messages_total{outcome="rejected"}'
        values: 0+1x25 125+100x34
    alert_rule_test:
      - {alertname: FuimdRefusingMessages, eval_time: 25m, exp_alerts: []}
      - alertname: FuimdRefusingMessages
        eval_time: 50m
        exp_alerts:
          - exp_labels: {severity: warning, team: data}
            exp_annotations:
              summary: Over 1% of messages are dead-lettered. Their headers say why.
  - interval: 1m
    input_series:
      - series: 'fuimd_rounds_incomplete_total{reason="time_budget"}'
        values: 0x5 1x5
    alert_rule_test:
      - {alertname: FuimdIncompleteRounds, eval_time: 4m, exp_alerts: []}
      - alertname: FuimdIncompleteRounds
        eval_time: 8m
        exp_alerts:
          - exp_labels: {severity: warning, team: data, reason: time_budget}
            exp_annotations:
              summary: A budget cut a round short (time_budget). The log names the option that helps.
  - interval: 1m
    input_series:
      - series: 'fuimd_transaction_errors_total'
        values: 0 1x9 2+2x10
    alert_rule_test:
      - {alertname: FuimdTransactionsFailing, eval_time: 9m, exp_alerts: []}
      - alertname: FuimdTransactionsFailing
        eval_time: 18m
        exp_alerts:
          - exp_labels: {severity: warning, team: data}
            exp_annotations:
              summary: Transactions keep failing. Nothing is lost, but output is delayed.
  - interval: 1m
    input_series:
      - series: 'fuimd_input_losses_total'
        values: 1x90
      - series: 'process_start_time_seconds'
        values: 0x90
    alert_rule_test:
      - {alertname: FuimdInputLost, eval_time: 70m, exp_alerts: []}
      - alertname: FuimdInputLost
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: warning, team: data}
            exp_annotations:
              summary: Input that a window needed is gone. Raise the input topic's retention.
  - interval: 1m
    input_series:
      - series: 'fuimd_split_groups'
        values: 1x10
      - series: 'fuimd_partitions_shared'
        values: 0x4 1x5
    alert_rule_test:
      - {alertname: FuimdSplitGroups, eval_time: 3m, exp_alerts: []}
      - alertname: FuimdSplitGroups
        eval_time: 8m
        exp_alerts:
          - exp_labels: {severity: critical, team: data}
            exp_annotations:
              summary: A store's baskets come on several partitions, so its rounds are partial.
  - interval: 1m
    input_series:
      - series: 'fuimd_emerging_bundle{id="a1", key="s1", bundle="{rolls.Low}", goods="rolls"}'
        values: 1x5 stale
    alert_rule_test:
      - {alertname: FuimdEmergingBundle, eval_time: 15m, exp_alerts: []}
      - alertname: FuimdEmergingBundle
        eval_time: 7m
        exp_alerts:
          - exp_labels: {severity: info, team: merchandising, id: a1, key: s1, bundle: "{rolls.Low}", goods: rolls}
            exp_annotations:
              summary: "rolls is selling clearly faster than it used to at s1."

  - name: a story is one alert, with its strongest members first
    interval: 1m
    input_series:
      - {series: 'fuimd_story_extra_joint_utility{job="fuimd", key="s1", story="ab", kind="rise", headline="turkey, yams"}', values: 90x9}
      - {series: 'fuimd_story_alert_extra_joint_utility{job="fuimd", key="s1", story="ab", news="Yams rose."}', values: 20x9}
      - {series: 'fuimd_story_alert_extra_joint_utility{job="fuimd", key="s1", story="ab", news="Turkey rose."}', values: 90x9}
    alert_rule_test:
      - alertname: FuimdStory
        eval_time: 5m
        exp_alerts:
          - exp_labels: {job: fuimd, key: s1, story: ab, severity: info, team: merchandising}
            exp_annotations:
              summary: "Selling faster than usual at s1: turkey, yams"
              description: |
                Turkey rose.
                Yams rose.

  - name: drops and price cuts say what they are, and the greatest loss comes first
    interval: 1m
    input_series:
      - {series: 'fuimd_story_extra_joint_utility{job="fuimd", story="cd", kind="drop", headline="buns, rolls"}', values: -90x9}
      - {series: 'fuimd_story_alert_extra_joint_utility{job="fuimd", story="cd", news="Rolls stopped."}', values: -20x9}
      - {series: 'fuimd_story_alert_extra_joint_utility{job="fuimd", story="cd", news="Buns stopped."}', values: -90x9}
      - {series: 'fuimd_story_extra_joint_utility{job="fuimd", story="ef", kind="price_cut", headline="eggs"}', values: -5x9}
      - {series: 'fuimd_story_alert_extra_joint_utility{job="fuimd", story="ef", news="Eggs rose."}', values: -5x9}
    alert_rule_test:
      - alertname: FuimdStory
        eval_time: 5m
        exp_alerts:
          - exp_labels: {job: fuimd, story: cd, severity: info, team: merchandising}
            exp_annotations:
              summary: "Stopped selling: buns, rolls"
              description: |
                Buns stopped.
                Rolls stopped.
          - exp_labels: {job: fuimd, story: ef, severity: info, team: merchandising}
            exp_annotations:
              summary: "Selling faster at a lower price: eggs"
              description: |
                Eggs rose.

  - name: stores that are silent or whose clocks are wrong are named, and a short upload is not
    interval: 1m
    input_series:
      - {series: 'fuimd_store_trouble_seconds{job="fuimd", store="s1", trouble="silent"}', values: 93600x60}
      - {series: 'fuimd_store_trouble_seconds{job="fuimd", store="s2", trouble="ahead"}', values: 7200x60}
      - {series: 'fuimd_store_trouble_seconds{job="fuimd", store="s3", trouble="behind"}', values: 7200x5 stale}
    alert_rule_test:
      - alertname: FuimdStoreSilent
        eval_time: 31m
        exp_alerts:
          - exp_labels: {job: fuimd, store: s1, severity: warning, team: data}
            exp_annotations:
              summary: Store s1 has sent nothing for 1d 2h 0m 0s, while others trade.
      - alertname: FuimdStoreClockWrong
        eval_time: 31m
        exp_alerts:
          - exp_labels: {job: fuimd, store: s2, trouble: ahead, severity: warning, team: data}
            exp_annotations:
              summary: Baskets from store s2 are 2h 0m 0s ahead. Check its tills' clocks.

  - interval: 1m
    input_series:
      - series: 'fuimd_order_subtotals_total{result="agrees"}'
        values: 0+100x120
      - series: 'fuimd_order_subtotals_total{result="differs"}'
        values: 0x60 0+10x60
    alert_rule_test:
      - {alertname: FuimdSubtotalsDiffer, eval_time: 65m, exp_alerts: []}
      - alertname: FuimdSubtotalsDiffer
        eval_time: 100m
        exp_alerts:
          - exp_labels: {severity: warning, team: data}
            exp_annotations:
              summary: Over 1% of orders do not add up to their own subtotal. The log names one, and fuimd check shows the newest.
  - interval: 1m
    input_series:
      - series: 'fuimd_messages_total{outcome="accepted"}'
        values: 0+10x120 1200x150
      - series: 'fuimd_messages_total{outcome="filtered"}'
        values: 0+10x270
    alert_rule_test:
      - {alertname: FuimdTransformDropsNearlyAll, eval_time: 120m, exp_alerts: []}
      - alertname: FuimdTransformDropsNearlyAll
        eval_time: 260m
        exp_alerts:
          - exp_labels: {severity: warning, team: data}
            exp_annotations:
              summary: The transform drops over 90% of messages. The log has an example.
