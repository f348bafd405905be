# Twins at two scanners. Relatives are not counted as independent, and each site gets a mean.
participants: participants.tsv
contrasts:
  - name: twins
    maps: "sub-{subject}/cope1.nii.gz"
    design: {slope: age, families: family, sites: site}
