for batch in plan.batches:

    rule:
        """Test the clusters and the atlas's regions on relabelled subjects."""
        name:
            batch.rule_name("relabel")
        input:
            maps=plan.path("maps"),
            atlas=plan.inputs(lambda inputs: inputs.atlas.files),
        output:
            outcome=plan.path("outcome"),
        log:
            plan.log("contrast-{label}/{method}"),
        wildcard_constraints:
            label=one_of(batch.labels),
            method=one_of(batch.layout.methods_with("cores")),
        priority: 20
        group:
            "contrast"
        conda:
            ENVIRONMENT
        threads: RELABELLING.threads
        resources:
            mem_mb=RELABELLING.mem_mb,
            runtime=RELABELLING.runtime,
        params:
            method=plan.method_setting,
            atlas=plan.setting(lambda contrast: contrast.clusters.atlas),
            stamp=plan.inputs(lambda inputs: inputs.atlas.stamp),
            code=CODE,
        script:
            "../scripts/relabel.py"

    rule:
        """Run one permutation test, and write its corrected p values."""
        name:
            batch.rule_name("permutation_test")
        input:
            maps=plan.path("maps"),
        output:
            outcome=plan.path("outcome"),
            corrected_p=batch.files_of_method("corrected_p"),
        log:
            plan.log("contrast-{label}/{method}"),
        wildcard_constraints:
            label=one_of(batch.labels),
            method=one_of(batch.layout.correcting(slow=True)),
        priority: 20
        group:
            "contrast"
        conda:
            ENVIRONMENT
        threads: RELABELLING.threads
        resources:
            mem_mb=RELABELLING.mem_mb,
            runtime=RELABELLING.runtime,
        params:
            method=plan.method_setting,
            code=CODE,
        script:
            "../scripts/relabel.py"

    rule:
        """Run the other methods, and write every method's image, clusters and peaks."""
        name:
            batch.rule_name("threshold")
        input:
            maps=plan.path("maps"),
            outcomes=batch.files("outcome"),
            atlas=plan.inputs(lambda inputs: inputs.atlas.files),
            made=plan.made_input,
        output:
            findings=plan.path("findings"),
            thresholded=batch.files("thresholded"),
            corrected_p=batch.files_of_method("corrected_p", batch.layout.correcting(slow=False)),
            sidecars=batch.files("sidecar"),
            dseg=batch.files("dseg"),
            dseg_names=batch.files("dseg_names"),
            peaks=batch.files("peaks"),
            cores=reported(batch.files("cores"), "cores", ["Cores"]),
            regions=reported(batch.files("regions"), "regions", ["Regions"]),
            atlas_regions=batch.files("atlas_regions"),
            cores_dseg=batch.files("cores_dseg") + batch.files("cores_names"),
            regions_dseg=batch.files("regions_dseg") + batch.files("regions_names"),
            rois=reported(batch.files("rois"), "rois", ["Regions of interest"]),
            roi_values=batch.files("roi_values"),
            d=batch.files("d"),
            d_corrected=batch.files("d_corrected"),
            subject_values=batch.files("values"),
            conjunction=batch.files("conjunction"),
            estimates=batch.files("estimates"),
            agreement=batch.files("agreement"),
            overlap=batch.files("overlap"),
            clusters=reported(
                batch.files("clusters"),
                "clusters",
                [f"Clusters, {name}" for name in batch.layout.methods],
            ),
        log:
            plan.log("contrast-{label}/threshold"),
        wildcard_constraints:
            label=one_of(batch.labels),
        priority: 10
        group:
            "contrast"
        conda:
            ENVIRONMENT
        threads: THRESHOLDING.threads
        resources:
            mem_mb=THRESHOLDING.mem_mb,
            runtime=THRESHOLDING.runtime,
        params:
            name=plan.setting(lambda contrast: contrast.name),
            anova=plan.setting(lambda contrast: contrast.anova),
            methods=plan.setting(lambda contrast: contrast.methods),
            clusters=plan.setting(lambda contrast: contrast.clusters),
            roi_test=plan.setting(lambda contrast: contrast.roi_test),
            stamp=plan.inputs(lambda inputs: inputs.atlas.stamp),
            code=CODE,
        script:
            "../scripts/threshold.py"

    rule:
        """Rerun one method on relabelled and resampled cohorts."""
        name:
            batch.rule_name("audit")
        input:
            maps=plan.path("maps"),
        output:
            audit=plan.path("audit_record"),
            frequency=batch.files_of_method("frequency"),
        log:
            plan.log("contrast-{label}/{method}_audit"),
        wildcard_constraints:
            label=one_of(batch.labels),
            method=one_of(batch.layout.audited),
        group:
            "contrast"
        conda:
            ENVIRONMENT
        threads: AUDITING.threads
        resources:
            mem_mb=AUDITING.mem_mb,
            runtime=AUDITING.runtime,
        params:
            method=plan.method_setting,
            repeats=plan.setting(lambda contrast: contrast.audit),
            code=CODE,
        script:
            "../scripts/audit.py"
