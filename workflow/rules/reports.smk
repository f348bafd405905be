for batch in plan.batches:

    rule:
        """Draw the figures, write the report, and remove what an earlier config left."""
        name:
            batch.rule_name("contrast_report")
        input:
            findings=plan.path("findings"),
            audits=batch.files("audit_record"),
            background=plan.inputs(lambda inputs: inputs.background.files),
            made=plan.made_input,
        output:
            record=batch.files("record"),
            page=reported(batch.files("report"), "report", ["Full report"]),
            references=batch.files("references"),
            audit=reported(batch.files("audit"), "audit", ["Audit"]),
            figures=reported(
                batch.files("figure"),
                "figures",
                [f"Figure, {name}" for name in batch.layout.pictures("figure")],
            ),
            diagnostics=reported(
                batch.files("diagnostic"),
                "diagnostics",
                [f"Diagnostic, {name}" for name in batch.layout.pictures("diagnostic")],
            ),
        log:
            plan.log("contrast-{label}/report"),
        wildcard_constraints:
            label=one_of(batch.labels),
        group:
            "contrast"
        conda:
            ENVIRONMENT
        threads: plan.threads_each
        resources:
            mem_mb=DRAWING.mem_mb,
            runtime=DRAWING.runtime,
        params:
            notes=plan.setting(lambda contrast: contrast.notes),
            remarks=plan.setting(lambda contrast: contrast.remarks),
            background=plan.setting(lambda contrast: contrast.background),
            layout=plan.setting(Layout.of),
            stamp=plan.inputs(lambda inputs: inputs.background.stamp),
            code=PRESENTING_CODE,
        script:
            "../scripts/contrast_report.py"


rule summary:
    """Show all contrasts on one page and in one table, and record the run's provenance."""
    input:
        records=plan.per_contrast("record"),
    output:
        page=plan.path("index"),
        bidsignore=plan.path("bidsignore"),
        description=plan.path("description"),
        thresholds=reported(
            [plan.path("thresholds")], "thresholds", ["Thresholds"], "All contrasts"
        ),
        provenance=reported(
            [plan.path("provenance")], "provenance", ["Provenance"], "All contrasts"
        ),
    log:
        plan.log("summary"),
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=LIGHT.mem_mb,
        runtime=LIGHT.runtime,
    params:
        config=lambda wildcards: as_text(plan.config.resolved),
        fingerprints=lambda wildcards: as_text(plan.fingerprints()),
        code=PRESENTING_CODE,
    script:
        "../scripts/summary.py"


rule index:
    """A name for the page of all contrasts."""
    input:
        plan.path("index"),
    localrule: True
