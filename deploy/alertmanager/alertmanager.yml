route:
  receiver: ward
  group_by: ["..."] # each alert by itself, so that none waits for another
  group_wait: 0s # the default of 30 s is too long for an asystole
  group_interval: 1s # how soon an alarm's return is told
  repeat_interval: 1h
  routes:
    - matchers: ['alertname="Heartbeat"']
      receiver: heartbeat
      repeat_interval: 10s
    - matchers: ['priority="high"']
      repeat_interval: 1m

inhibit_rules:
  - source_matchers: ['alertname="WardUnwatched"']
    target_matchers: ['alertname="ProviderDown"']
  - source_matchers: ['alertname="BedAlarm"', 'priority="high"'] # once it has escalated
    target_matchers: ['alertname="BedAlarm"', 'priority!="high"']
    equal: [bed, kind]

# Keep `send_resolved` false in any receiver. Alertmanager takes every alert for resolved when
# Prometheus stops. An alarm's true end comes as the alert BedAlarmEnded.
receivers:
  - name: ward
    webhook_configs:
      # Put your pager's address here. This one is inside Alertmanager's own container.
      - url: http://127.0.0.1:5001/
        send_resolved: false

  - name: heartbeat
    webhook_configs:
      # Put here a service on another machine that calls someone after a minute of silence.
      - url: http://127.0.0.1:5001/heartbeat
        send_resolved: false
