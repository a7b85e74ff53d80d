cores: all
# One failing job must not cost the others their results, and a killed run must resume.
keep-going: true
rerun-incomplete: true
# Snakemake's lock outlives a killed run. saeflow holds one that the system releases.
nolock: true
# Outputs are local and atomic, so a failed job's files need no waiting for.
latency-wait: 2
scheduler: greedy
