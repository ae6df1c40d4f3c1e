groups:
  - name: ward
    rules:
      # The provider has judged the alarm, so there is no `for`. Dropping `instance` makes one
      # alert of what both providers report. The second term holds an alert while no provider
      # answers. The third holds it when its alarm goes on at a higher priority. A high alert is
      # not held so, as it would silence the lesser alarm that follows it.
      - alert: BedAlarm
        expr: |
          max by (bed, kind, priority) (pmah_alarm_active) == 1
          or
          (max by (bed, kind, priority) (ALERTS{alertname="BedAlarm"}) and on () absent(pmah_alarm_active))
          or
          (max by (bed, kind, priority) (ALERTS{alertname="BedAlarm", priority!="high"}) and on (bed, kind) pmah_alarm_active == 1)
        annotations:
          summary: "Bed {{ $labels.bed }}: {{ $labels.kind }}"

      # An end is told only on a provider's word, never for the lack of one.
      - alert: BedAlarmEnded
        expr: |
          max by (bed, kind) (pmah_alarm_active) == 0
          and on (bed, kind) max_over_time(ALERTS{alertname="BedAlarm"}[15m])
        labels: { priority: low }
        annotations:
          summary: "Bed {{ $labels.bed }}: {{ $labels.kind }} has ended"

      - alert: Heartbeat
        expr: vector(1)
        annotations:
          summary: "Prometheus and Alertmanager are passing alerts on"

      - alert: WardUnwatched
        expr: absent(up{job="pmah"} == 1)
        for: 5s
        labels: { priority: high }
        annotations:
          summary: "No provider answers, so no alarm can be passed on"

      - alert: ProviderDown
        expr: up{job="pmah"} == 0
        for: 5s
        labels: { priority: medium }
        annotations:
          summary: "The provider at {{ $labels.instance }} does not answer"

      - alert: ProviderOverloaded
        expr: pmah_overloaded == 1
        for: 30s
        labels: { priority: medium }
        annotations:
          summary: "The provider at {{ $labels.instance }} is overloaded"

      - alert: WorkerLost
        expr: pmah_workers_down > 0 or increase(pmah_workers_lost_total[5m]) > 0
        labels: { priority: medium }
        annotations:
          summary: "The provider at {{ $labels.instance }} has lost a worker"

      - alert: AnalysisFailed
        expr: max by (bed) (increase(pmah_analysis_faults_total[5m])) > 0
        labels: { priority: low }
        annotations:
          summary: "Bed {{ $labels.bed }}: its analysis failed, and was started again"

      # The next three name what the beds' own alarms do not: which provider, and which receiver.
      - alert: RecordDown
        expr: pmah_record_up == 0
        labels: { priority: medium }
        annotations:
          summary: "The provider at {{ $labels.instance }} cannot write its record"

      - alert: OutputDown
        expr: pmah_output_up == 0
        labels: { priority: medium }
        annotations:
          summary: "The provider at {{ $labels.instance }} cannot deliver to {{ $labels.output }}"

      - alert: PartnerUnheard
        expr: min by (instance) (pmah_partner_heard) == 0 and on () count(up{job="pmah"} == 1) > 1
        for: 30s
        labels: { priority: medium }
        annotations:
          summary: "The provider at {{ $labels.instance }} does not hear the other, which is running"

      # A sensor that is back from bed standby has kept nothing of that time, and need not have.
      - alert: SignalLost
        expr: |
          min by (bed) (increase(pmah_samples_missing_total[1m])) > 0
          unless on (bed) max_over_time(pmah_bed_standby[2m]) == 1
        labels: { priority: low }
        annotations:
          summary: "Bed {{ $labels.bed }}: every provider has lost samples beyond repair"
