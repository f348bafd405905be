for batch in plan.batches:

    rule:
        """Intersect the subjects' masks, fit the group model there, and convert it to z."""
        name:
            batch.rule_name("group_maps")
        input:
            study=plan.path("study"),
        output:
            maps=plan.path("maps"),
            mask=batch.files("mask"),
            mask_json=batch.files("mask_json"),
            coverage=batch.files("coverage"),
            effect=batch.files("effect"),
            t=batch.files("t"),
            f=batch.files("f"),
            between_variance=batch.files("between_variance"),
            z=batch.files("z"),
            inputs=batch.files("inputs"),
            design=batch.files("design"),
            subjects=reported(batch.files("subjects"), "subjects", ["Subjects"]),
        log:
            plan.log("contrast-{label}/maps"),
        wildcard_constraints:
            label=one_of(batch.labels),
        # Earlier steps go first, so that no contrast is left to run all its steps on one core.
        priority: 30
        group:
            "contrast"
        conda:
            ENVIRONMENT
        resources:
            mem_mb=READING.mem_mb,
            runtime=READING.runtime,
        params:
            code=CODE,
        script:
            "../scripts/group_maps.py"
