# Two groups over time. A visit that has no map is a missed one. The table has a row for each
# visit, with the columns participant_id, session, group and month.
participants: visits.tsv
contrasts:
  - name: drug by time
    maps: "sub-{subject}/ses-{session}/con_0001.nii"
    design: {formula: "group * month", test: "group:month"}
