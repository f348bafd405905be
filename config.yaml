# rtlib: list your contrasts, then run `snakemake --cores all` or `rtlib run`.
# Relative paths start at the working directory. docs/configuration.md explains every key.

contrasts:
  # A simulated cohort of 15 subjects, made by the workflow.
  - name: calculation
    example: calculation
  - name: language
    example: language
  # A real, finished z map that ships with nilearn: left against right button press.
  - name: motor
    statmap: "nilearn:motor"
    stat: z

# Your own contrasts look like these. Keep the quotes round paths.
#
#  - name: faces
#    maps: "data/sub-{subject}/con_0006.nii"
#    masks: "data/sub-{subject}/mask.nii"   # optional; else voxels that are finite and not zero
#    variances: auto                        # optional: mixed effects from varcope or stat-variance
#    subjects: 15                           # the first 15, or a list of IDs; default: all
#    exclude: ["07"]
#  - name: patients against controls
#    maps: "data/sub-{subject}/con_0006.nii"
#    participants: participants.tsv
#    design:
#      groups: {column: group, compare: [patient, control], variance: unequal}
#      covariates: [age]
#  - name: drug by time                     # people may have missed visits
#    maps: "data/sub-{subject}/ses-{session}/con_0006.nii"
#    participants: visits.tsv
#    design: {formula: "group * month", test: "group:month"}
#  - name: finished map
#    statmap: spmT_0001.nii                 # add `stat` and `df` if the header lacks them

# Everything below is the default. All but `output` can also be set on a single contrast.

output: results

# The first one leads the report. rtCluster needs subjects, so it passes a finished map by.
# Also: bonferroni, uncorrected, permVoxel, permCluster, permTfce, rftVoxel, rftCluster.
methods: [rtCluster, rtCalibrated, fdr, ggm, rtFixed, rtVarying]

tail: both                                  # or positive, negative
rt: {fixed_width: 0.35, min_null: 0.5}      # a fraction of the mask, or a voxel count
clusters: {connectivity: 18, min_voxels: 1}
min_coverage: 1                             # 0.8 tests voxels that 80% of the subjects have
audit: false                                # true measures each method's false alarms on your data
seed: 0
