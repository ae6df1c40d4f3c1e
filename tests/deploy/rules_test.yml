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
      - { alertname: BedAlarmEnded, eval_time: 400s }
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

  - name: a sensor that is back from bed standby has lost nothing
    interval: 1s
    input_series:
      - { series: 'pmah_bed_standby{instance="a", bed="1"}', values: 1x10 0x30 }
      - { series: 'pmah_samples_missing_total{instance="a", bed="1"}', values: 0x10 90x30 }
    alert_rule_test:
      - { alertname: SignalLost, eval_time: 25s }

  - name: an alarm that escalates has not ended, until no priority of it is left
    interval: 1s
    input_series:
      - series: 'pmah_alarm_active{bed="2", kind="not_monitored", priority="medium"}'
        values: 0 1 0 0 0
      - series: 'pmah_alarm_active{bed="2", kind="not_monitored", priority="high"}'
        values: 0 0 1 1 0
    alert_rule_test:
      - { alertname: BedAlarmEnded, eval_time: 0s }
      - { alertname: BedAlarmEnded, eval_time: 2s }
      - alertname: BedAlarm
        eval_time: 3s
        exp_alerts:
          - exp_labels: { bed: "2", kind: not_monitored, priority: medium }
            exp_annotations: { summary: "Bed 2: not_monitored" }
          - exp_labels: { bed: "2", kind: not_monitored, priority: high }
            exp_annotations: { summary: "Bed 2: not_monitored" }
      - { alertname: BedAlarm, eval_time: 4s }
      - alertname: BedAlarmEnded
        eval_time: 4s
        exp_alerts:
          - exp_labels: { bed: "2", kind: not_monitored, priority: low }
            exp_annotations: { summary: "Bed 2: not_monitored has ended" }

  - name: a high alarm that gives way to a lesser one of its kind does not go on silencing it
    interval: 1s
    input_series:
      - series: 'pmah_alarm_active{bed="2", kind="spo2_low", priority="medium"}'
        values: 0 0 1 1
      - series: 'pmah_alarm_active{bed="2", kind="spo2_low", priority="high"}'
        values: 1 1 stale
    alert_rule_test:
      - { alertname: BedAlarmEnded, eval_time: 3s }
      - alertname: BedAlarm
        eval_time: 3s
        exp_alerts:
          - exp_labels: { bed: "2", kind: spo2_low, priority: medium }
            exp_annotations: { summary: "Bed 2: spo2_low" }

  - name: each part of a provider that fails is named
    interval: 1s
    input_series:
      - { series: 'pmah_workers_lost_total{instance="a"}', values: 0x5 1x35 }
      - { series: 'pmah_workers_down{instance="a"}', values: 0x5 1x3 0x31 }
      - { series: 'pmah_analysis_faults_total{instance="a", bed="1"}', values: 0x5 1x35 }
      - { series: 'pmah_record_up{instance="a"}', values: 1x5 0x35 }
      - { series: 'pmah_output_up{instance="a", output="hl7"}', values: 1x5 0x35 }
      - { series: 'pmah_partner_heard{instance="a", bed="1"}', values: 1x5 0x45 }
      - { series: 'up{job="pmah", instance="a"}', values: 1x50 }
      - { series: 'up{job="pmah", instance="b"}', values: 1x40 0x10 }
    promql_expr_test:
      - expr: ALERTS
        eval_time: 5s
        exp_samples: [{ labels: 'ALERTS{alertname="Heartbeat", alertstate="firing"}', value: 1 }]
    alert_rule_test:
      - alertname: WorkerLost
        eval_time: 40s
        exp_alerts:
          - exp_labels: { instance: a, priority: medium }
            exp_annotations: { summary: The provider at a has lost a worker }
      - alertname: AnalysisFailed
        eval_time: 40s
        exp_alerts:
          - exp_labels: { bed: "1", priority: low }
            exp_annotations: { summary: "Bed 1: its analysis failed, and was started again" }
      - alertname: RecordDown
        eval_time: 40s
        exp_alerts:
          - exp_labels: { instance: a, priority: medium }
            exp_annotations: { summary: The provider at a cannot write its record }
      - alertname: OutputDown
        eval_time: 40s
        exp_alerts:
          - exp_labels: { instance: a, output: hl7, priority: medium }
            exp_annotations: { summary: The provider at a cannot deliver to hl7 }
      - alertname: PartnerUnheard
        eval_time: 40s
        exp_alerts:
          - exp_labels: { instance: a, priority: medium }
            exp_annotations:
              summary: The provider at a does not hear the other, which is running
      - { alertname: PartnerUnheard, eval_time: 45s }
