# Prometheus alert rules for flowcut. They expect its metrics to be scraped by a job called "flowcut".
groups:
  - name: flowcut
    rules:
      - alert: FlowcutDown
        expr: up{job="flowcut"} == 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "flowcut on {{ $labels.instance }} does not answer"
          description: "Unless the rules are pinned in the kernel, nothing is filtered."
      - alert: FlowcutPeerDown
        expr: flowcut_peer_up == 0
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: "The session with {{ $labels.peer }} is down"
          description: "flowcut show peers has the last error."
      - alert: FlowcutPeerFlapping
        expr: increase(flowcut_bgp_sessions_total[15m]) > 3 or increase(flowcut_pcep_sessions_total[15m]) > 3
        labels: { severity: warning }
        annotations:
          summary: "The session with {{ $labels.peer }} keeps restarting"
          description: "flowcut show peers has the last error."
      - alert: FlowcutBadRoutes
        expr: increase(flowcut_bgp_bad_routes_total[10m]) > 0
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.peer }} sends malformed routes"
          description: "They count as withdrawn. The log gives the cause."
      - alert: FlowcutReloadRefused
        expr: flowcut_last_reload_refused == 1
        for: 1m
        labels: { severity: warning }
        annotations:
          summary: "A file was not reloaded"
          description: "Its old rules stay in force. The log gives the line."
      - alert: FlowcutLinesRefused
        expr: increase(flowcut_refused_lines_total[10m]) > 0
        labels: { severity: warning }
        annotations:
          summary: "Announcements on standard input are refused"
          description: "The log gives the cause."
      # With a second BGP peer, each route that only stands by is held too.
      - alert: FlowcutRulesHeld
        expr: delta(flowcut_held_rules[10m]) > 0 unless on (instance) count by (instance) (flowcut_bgp_routes) > 1
        labels: { severity: info }
        annotations:
          summary: "More rules of {{ $labels.origin }} are held back"
          description: "flowcut show held gives the reasons."
      - alert: FlowcutStateUnsaved
        expr: flowcut_state_unsaved == 1
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: "The state cannot be written"
          description: "A restart would lose the peers' rules and the added ones."
      - alert: FlowcutStateDamaged
        expr: flowcut_state_damaged == 1
        labels: { severity: warning }
        annotations:
          summary: "The state was damaged at the start"
          description: "Some rules may not have been restored. The log has the details."
      - alert: FlowcutInterfaceDown
        expr: flowcut_interface_up == 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.interface }} is down"
          description: "No frame is forwarded through it."
      - alert: FlowcutLosingFrames
        expr: rate(flowcut_kernel_drops_total[5m]) > 0 or rate(flowcut_send_failures_total[5m]) > 0 or rate(flowcut_lost_frames_total[5m]) > 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "Frames are lost that no rule drops"
          description: "The workers or the outgoing interface cannot keep up, or an MTU or an offload is wrong."
      - alert: FlowcutDroppingMostPackets
        expr: sum without (cause) (rate(flowcut_dropped_packets_total[2m])) > (rate(flowcut_packets_total[2m]) > 100) / 2
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: "More than half of all packets are dropped"
          description: "This is an attack, or a rule that is too wide. flowcut top shows which rule it is."
