# Shows incidents and the monitor's own alerts, and notifies nobody. Add your receivers here.
route:
  receiver: nobody
  group_by: [alertname, sensor]

receivers:
  - name: nobody
