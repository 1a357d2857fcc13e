apiVersion: 1

providers:
  - name: Inlier
    type: file
    options:
      path: /etc/inlier/dashboards
