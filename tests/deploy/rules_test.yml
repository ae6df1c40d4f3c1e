# For `promtool test rules`.
rule_files: [../../deploy/prometheus/rules.yml]
evaluation_interval: 1s

tests:
  - name: an alarm of either provider is one alert, until both have cleared it
    interval: 1s
    input_series:
      - series: 'pmah_alarm_active{instance="a", bed="2", kind="vf", priority="high"}'
        values: 0 1 1 0 0
      - series: 'pmah_alarm_active{instance="b", bed="2", kind="vf", priority="high"}'
        values: 0 0 1 1 0
    alert_rule_test:
      - { alertname: BedAlarm, eval_time: 0s }
      - alertname: BedAlarm
        eval_time: 1s
        exp_alerts: &vf
          - exp_labels: { bed: "2", kind: vf, priority: high }
            exp_annotations: { summary: "Bed 2: vf" }
      - { alertname: BedAlarm, eval_time: 2s, exp_alerts: *vf }
      - { alertname: BedAlarm, eval_time: 3s, exp_alerts: *vf }
      - { alertname: BedAlarm, eval_time: 4s }

  - name: an alarm is not resolved by the loss of every provider
    interval: 1s
    input_series:
      - series: 'pmah_alarm_active{instance="a", bed="2", kind="vf", priority="high"}'
        values: 1 1 stale _x400 0
    alert_rule_test:
      - { alertname: BedAlarm, eval_time: 400s, exp_alerts: *vf }
      - { alertname: BedAlarm, eval_time: 404s }

  - name: one provider goes down, and then the other
    interval: 1s
    input_series:
      - { series: 'up{job="pmah", instance="a"}', values: 1 0x20 }
      - { series: 'up{job="pmah", instance="b"}', values: 1x10 0x10 }
    alert_rule_test:
      - { alertname: ProviderDown, eval_time: 5s }
      - alertname: ProviderDown
        eval_time: 6s
        exp_alerts:
          - exp_labels: { job: pmah, instance: a, priority: medium }
            exp_annotations: { summary: The provider at a does not answer }
      - { alertname: WardUnwatched, eval_time: 15s }
      - alertname: WardUnwatched
        eval_time: 16s
        exp_alerts:
          - exp_labels: { priority: high }
            exp_annotations: { summary: "No provider answers, so no alarm can be passed on" }

  - name: a lasting overload, and samples that no provider has
    interval: 1s
    input_series:
      - { series: 'pmah_overloaded{instance="a"}', values: 1x40 }
      - { series: 'pmah_samples_missing_total{instance="a", bed="1"}', values: 0x5 90x35 }
      - { series: 'pmah_samples_missing_total{instance="b", bed="1"}', values: 0x20 90x20 }
    alert_rule_test:
      - { alertname: ProviderOverloaded, eval_time: 29s }
      - alertname: ProviderOverloaded
        eval_time: 30s
        exp_alerts:
          - exp_labels: { instance: a, priority: medium }
            exp_annotations: { summary: The provider at a is overloaded }
      - { alertname: SignalLost, eval_time: 15s }
      - alertname: SignalLost
        eval_time: 25s
        exp_alerts:
          - exp_labels: { bed: "1", priority: low }
            exp_annotations: { summary: "Bed 1: every provider has lost samples beyond repair" }
