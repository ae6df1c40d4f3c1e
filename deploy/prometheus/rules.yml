groups:
  - name: ward
    rules:
      # The provider has judged the alarm, so there is no `for`. Dropping `instance` makes one
      # alert of what both providers report. The second term holds an alert while no provider
      # answers, as it would otherwise be announced as resolved.
      - alert: BedAlarm
        expr: |
          max by (bed, kind, priority) (pmah_alarm_active) == 1
          or
          (max by (bed, kind, priority) (ALERTS{alertname="BedAlarm"}) and on () absent(pmah_alarm_active))
        annotations:
          summary: "Bed {{ $labels.bed }}: {{ $labels.kind }}"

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

      - alert: SignalLost
        expr: min by (bed) (increase(pmah_samples_missing_total[1m])) > 0
        labels: { priority: low }
        annotations:
          summary: "Bed {{ $labels.bed }}: every provider has lost samples beyond repair"
