rule paper:
    """Regenerate the paper's tables and figures."""
    input:
        plan.path("paper"),
        ending.request("paper") if ending else [],
    localrule: True


rule paper_part:
    """Simulate one row of a table."""
    output:
        part=plan.path("paper_part"),
    log:
        plan.log("paper/{part}"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=LIGHT.mem_mb,
        runtime=LIGHT.runtime,
    params:
        runs=as_text(plan.config.paper_runs),
        seed=as_text(plan.config.seed),
        code=PRESENTING_CODE,
    script:
        "../scripts/paper_part.py"


rule paper_page:
    """Set our figures beside the printed ones."""
    input:
        parts=[plan.path("paper_part", part=part) for part in PARTS],
    output:
        page=plan.path("paper"),
        table=plan.path("paper_table"),
        figures=directory(plan.path("paper_figures")),
    log:
        plan.log("paper/page"),
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=LIGHT.mem_mb,
        runtime=LIGHT.runtime,
    params:
        seed=as_text(plan.config.seed),
        code=PRESENTING_CODE,
    script:
        "../scripts/paper_page.py"
