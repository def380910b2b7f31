# Example alerts, for nodes scraped under the job name "ucsnode".
groups:
  - name: ucsnode
    rules:
      - alert: UcsnodeDown
        expr: up{job="ucsnode"} == 0
        for: 2m
        annotations:
          summary: "{{ $labels.instance }} does not answer"
      - alert: UcsnodeOutputFailed
        expr: ucsnode_output_up == 0
        for: 1m
        annotations:
          summary: "Output {{ $labels.output }} on {{ $labels.instance }} has failed"
      - alert: UcsnodeConsoleGone
        expr: ucsnode_universe_sources == 0 and max_over_time(ucsnode_universe_sources[1h]) > 0
        for: 5m
        annotations:
          summary: "Universe {{ $labels.universe }} on {{ $labels.instance }} has lost its console"
      - alert: UcsnodeFrozen
        expr: ucsnode_output_waiting_for_sync == 1
        for: 1m
        annotations:
          summary: "Output {{ $labels.output }} on {{ $labels.instance }} waits for sACN sync"
      - alert: UcsnodeDropsPackets
        expr: rate(ucsnode_packets_dropped_total[5m]) > 0
        for: 10m
        annotations:
          summary: "{{ $labels.instance }} cannot keep up with the network"
      - alert: UcsnodeRestarts
        expr: resets(ucsnode_uptime_seconds[1h]) > 2
        annotations:
          summary: "{{ $labels.instance }} keeps restarting"
