site_name: parkems
site_description: Battery, EV and HVAC control for industrial sites, measured against the true optimum
strict: true
exclude_docs: |
  *.py
  __pycache__/
theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]
markdown_extensions:
  - toc: { permalink: true }
  - pymdownx.highlight
  - pymdownx.superfences
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - index.md
  - Tutorials:
      - tutorials/paper.md
      - tutorials/decision.md
      - tutorials/live.md
  - How to decide:
      - how-to/settings.md
      - how-to/import.md
      - how-to/tariffs.md
      - how-to/riders.md
      - how-to/demand-response.md
      - how-to/vehicles.md
      - how-to/size.md
      - how-to/cash-flow.md
      - how-to/report.md
  - How to operate:
      - how-to/timetable.md
      - how-to/dispatch.md
      - how-to/audit.md
      - how-to/live.md
  - How to do research:
      - how-to/figures.md
      - how-to/own-controller.md
      - how-to/gymnasium.md
      - how-to/sweeps.md
  - Explanation:
      - explanation/model.md
      - explanation/departures.md
      - explanation/control.md
      - explanation/agent.md
      - explanation/optimum.md
      - explanation/forecasts.md
      - explanation/architecture.md
  - Reference:
      - reference/commands.md
      - reference/settings.md
      - reference/tables.md
      - reference/api.md
      - reference/files.md
      - glossary.md
  - results.md
