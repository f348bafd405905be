# Test each voxel that at least 80% of the subjects have, on those who have it.
contrasts:
  - name: faces
    maps: "sub-{subject}/con_0006.nii"
    min_coverage: 0.8
