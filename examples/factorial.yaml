# Two factors within subjects, and groups between them: a contrast for each of the seven terms.
participants: participants.tsv
contrasts:
  - name: anova
    maps: "sub-{subject}/{emotion}_{load}.nii.gz"
    design:
      within: {emotion: [happy, sad], load: [low, high]}
      formula: "group * emotion * load"
      test: all
