"""The worker's side of the kind: see `seisgrid.batch.kinds`.

A job with layers and one station is a lone sweep. Only an automatic job chooses, and only a survey reports
in a stage.
"""

STAGES = {name: f"seisgrid.anisotropy.stages.{name}" for name in ("prepare", "choose", "sweep", "report")}
