version: 1
handlers:
  console:
    class: gccp.experiment.console.Lines
root:
  level: INFO
  handlers: [console]
disable_existing_loggers: false
