name: Bug report
description: A wrong result, an error, or a view that misleads
body:
  - type: markdown
    attributes:
      value: >-
        Do not attach scans or anything else that could identify a patient. File names in
        report.json and in Slicer's log can do so too.
  - type: textarea
    id: steps
    attributes:
      label: What you did
      description: The command, the console call, or the panel's task and its settings.
    validations:
      required: true
  - type: textarea
    id: outcome
    attributes:
      label: What happened, and what you expected
      description: Paste the whole message. For a wrong number, say how you know the right one.
    validations:
      required: true
  - type: textarea
    id: inputs
    attributes:
      label: Your input
      description: Which program made the files? Does it happen with the sample data too?
  - type: input
    id: versions
    attributes:
      label: Versions
      placeholder: NeuroHarmonics 0.2.0, Slicer 5.10.0, Ubuntu 24.04
    validations:
      required: true
