# Shows the studies of the folder named by BAREME_WORKSPACE, or else those of ./demo, which is written if it is absent.
load_from:
  - python_module:
      module_name: orchestration.definitions
      location_name: bareme
