# Regions chosen before seeing the data. Each gets a test of its mean and of its peak.
rois:
  amygdala: {labels: [Amygdala_L, Amygdala_R]}
  ffa: {sphere: [40, -52, -18], radius: 8}
  from the pilot: {image: roi.nii.gz}
contrasts:
  - name: faces
    maps: "sub-{subject}/con_0006.nii"
