"""Where blocks run: what all schedulers share, and a subpackage for each remote one.

Scripts in run folders, and users' own templates, call `dag_steps` and `slurm_step` by these names.
"""
