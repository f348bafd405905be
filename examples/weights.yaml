# Weights over conditions, over groups and over a formula's terms.
participants: participants.tsv
contrasts:
  - name: linear trend
    conditions:
      low: "sub-{subject}/cope1.nii.gz"
      mid: "sub-{subject}/cope2.nii.gz"
      high: "sub-{subject}/cope3.nii.gz"
    weights: {low: -1, high: 1}
  - name: dose response
    maps: "sub-{subject}/cope1.nii.gz"
    design: {groups: {column: dose, weights: {none: -1, low: 0, high: 1}}}
  - name: anxiety more than mood
    maps: "sub-{subject}/cope1.nii.gz"
    design: {formula: "anxiety + mood", test: "anxiety - mood"}
