# Select with --workflow-profile profiles/slurm, or `saeflow run STUDY.yaml --workflow-profile slurm`.
# Add your account and partition with --default-resources slurm_account=… slurm_partition=…
executor: slurm
jobs: 100
keep-going: true
rerun-incomplete: true
nolock: true
# A shared file system may show a finished job's files late.
latency-wait: 60
scheduler: greedy
slurm-init-seconds-before-status-checks: 10
