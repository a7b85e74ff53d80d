"""saeflow: the five papers by default, or one study with --config study=FILE."""


include: "workflow/rules/common.smk"


rule all:
    input:
        plan.targets,


include: "workflow/rules/prepare.smk"
include: "workflow/rules/fit.smk"
include: "workflow/rules/assess.smk"
include: "workflow/rules/crosscheck.smk"
include: "workflow/rules/papers.smk"
include: "workflow/rules/validation.smk"
include: "workflow/rules/report.smk"
