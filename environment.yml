# Python, R and the R packages in one environment. After creating it, run
#   pip install --editable .
# and add what conda-forge lacks:  Rscript -e 'install.packages(c("sae", "saeME", "sae2", "emdi"))'
name: saeflow
channels: [conda-forge, bioconda, nodefaults]
dependencies:
  - python>=3.11
  - pip
  - arviz-stats>=0.8
  - babel>=2.16
  - filelock>=3.16
  - formulaic>=1.2
  - jinja2>=3.1
  - lazy-loader>=0.4
  - markupsafe>=2.1
  - matplotlib-base>=3.9
  - nbconvert-core>=7.16.6
  - nbformat>=5.10
  - numba>=0.61
  - numpy>=2.0.2
  - pandas>=3.1
  - papermill>=2.6
  - psutil>=6
  - pyarrow>=18
  - pydantic>=2.11
  - pyogrio>=0.10
  - pyreadstat>=1.3
  - python-calamine>=0.4
  - pyyaml>=6
  - rich>=13.9
  - scipy>=1.15
  - shapely>=2.1
  - snakemake-minimal>=9.20,<10
  - threadpoolctl>=3.5
  - tqdm>=4.66
  - xlsxwriter>=3.2.9
  - snakemake-executor-plugin-slurm>=2
  - r-base>=4.2
  - rpy2>=3.5.17
  - jags
  - r-glmmtmb
  - r-laeken
  - r-lme4
  - r-metafor
  - r-nortest
  - r-rjags
  - r-spdep
  - r-survey
