# An F test of three groups, and a t test of each pair. The three pairs share one 5%.
participants: participants.tsv
contrasts:
  - name: dose
    maps: "sub-{subject}/cope1.nii.gz"
    design:
      groups: {column: dose, compare: [none, low, high], variance: unequal}
      pairwise: true
