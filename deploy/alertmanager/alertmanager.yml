route:
  receiver: ward
  group_by: ["..."] # each alert by itself, so that none waits for another
  group_wait: 0s # the default of 30 s is too long for an asystole
  group_interval: 1s # how soon an alarm's end, or its return, is told
  repeat_interval: 1h
  routes:
    - matchers: ['priority="high"']
      repeat_interval: 1m

inhibit_rules:
  - source_matchers: ['alertname="WardUnwatched"']
    target_matchers: ['alertname="ProviderDown"']

receivers:
  - name: ward
    webhook_configs:
      # Put your pager's address here. This one is inside Alertmanager's own container.
      - url: http://127.0.0.1:5001/
        send_resolved: true
