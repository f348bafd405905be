# Defaults are in rtlib/_defaults.py, and method names in rtlib/_methods. A `description`
# completes the sentence "Give ..." in an error. `x-text` keeps "01" from being read as a number.
$schema: https://json-schema.org/draft/2020-12/schema
$defs:
  path: &path {type: string, minLength: 1}
  column: &column {type: string, minLength: 1}
  level: &level
    {type: number, exclusiveMinimum: 0, exclusiveMaximum: 0.5, description: a p value above 0 and below 0.5}
  count: &count {type: integer, minimum: 1}
  seed: &seed {type: integer, minimum: 0}
  relabellings: &relabellings {type: integer, minimum: 20, maximum: 1000000}
  section: &section {type: object, additionalProperties: false}
  id: &id {type: [string, integer], x-text: true}
  variance: &variance {enum: [pooled, unequal]}
  weight_set: &weight_set
    type: object
    minProperties: 1
    additionalProperties: {type: [number, string]}
    description: "a number for each name, as in {low: -1, high: 1}"
  weights: &weights
    <<: *weight_set
    type: [object, array]
    minItems: 1
    items: *weight_set
    description: "a number for each name, as in {low: -1, high: 1}, or for F a list of such sets"
  width: &width
    type: [number, integer]
    exclusiveMinimum: 0
    anyOf: [{exclusiveMaximum: 1}, {type: integer, minimum: 2}]
    description: a fraction of the mask above 0 and below 1, or a whole number of voxels from 2
  source: &source
    type: [string, array, object]
    minLength: 1
    minItems: 1
    items: *path
    if: {required: [bids]}
    then:
      properties: {bids: *path}
      additionalProperties: {type: [string, integer, "null"]}
    else:
      required: [table]
      properties: {table: *path, column: *column}
      additionalProperties: false

  one_atlas: &one_atlas
    <<: *section
    type: [string, object]
    minLength: 1
    required: [image]
    properties:
      image: *path
      labels: *path
      space: {type: string, minLength: 1}
      threshold: {type: number, minimum: 0, maximum: 100, description: a probability in per cent}
  atlas: &atlas {<<: *one_atlas, type: [string, object, array], minItems: 1, items: *one_atlas}
  analysis: &analysis
    methods: {type: array, minItems: 1, uniqueItems: true, items: {type: string}}
    tail: {enum: [both, positive, negative]}
    seed: *seed
    rt:
      <<: *section
      properties:
        fixed_width: *width
        min_null: *width
        noise: {enum: [gaussian, standard]}
        global_test: {type: boolean}
        norm:
          type: [string, number]
          pattern: ^max$
          minimum: 1
          maximum: 16
          description: max, or the p of an Lp norm from 1 to 16
        spatial: {type: boolean}
    ggm:
      <<: *section
      properties:
        min_variance: {type: number, exclusiveMinimum: 0, maximum: 100}
        max_iterations: *count
    calibrated: {<<: *section, properties: {permutations: *relabellings}}
    fdr: {<<: *section, properties: {q: *level}}
    bonferroni: {<<: *section, properties: {alpha: *level}}
    uncorrected: {<<: *section, properties: {p: *level}}
    permutation:
      <<: *section
      properties:
        n: *relabellings
        alpha: *level
        cluster_p: *level
        cluster_statistic: {enum: [mass, size]}
    rft:
      <<: *section
      properties:
        alpha: *level
        cluster_p: {<<: *level, maximum: 0.05, description: a p value above 0 and up to 0.05}
        fwhm:
          type: [string, number, array]
          pattern: ^auto$
          exclusiveMinimum: 0
          maximum: 1000
          minItems: 3
          maxItems: 3
          items: {type: number, exclusiveMinimum: 0, maximum: 1000}
          description: auto, or the smoothness in mm as one number or as [x, y, z]
    clusters:
      <<: *section
      properties:
        connectivity: {type: integer, enum: [6, 18, 26]}
        min_voxels: *count
    audit:
      <<: *section
      type: [boolean, object]
      properties: {flips: *count, bootstraps: *count}
    participants:
      <<: *section
      type: [string, object, "null"]
      required: [table]
      properties: {table: *path, id_column: *column}
    missing_codes: {type: array, items: {type: [string, number]}}
    drop_missing: {type: boolean}
    mask_threshold: {type: [number, "null"]}
    allow:
      type: array
      items:
        enum:
          [mixed_contrasts, mixed_spaces, repeated_subjects, mismatched_ids, unusual_maps,
           extreme_values, rare_levels]
    min_coverage:
      type: number
      exclusiveMinimum: 0
      maximum: 1
      description: a share of the subjects above 0 and up to 1, such as 0.8
    smallest_effect:
      {type: number, exclusiveMinimum: 0, maximum: 3, description: a Cohen's d above 0 and up to 3}
    rois:
      type: [object, "null"]
      additionalProperties:
        <<: *section
        properties:
          labels: {type: array, minItems: 1, uniqueItems: true, items: {type: string, x-text: true}}
          sphere:
            type: array
            minItems: 3
            maxItems: 3
            items: {type: number, minimum: -10000, maximum: 10000}
            description: its centre in mm, as [x, y, z]
          radius: {type: number, exclusiveMinimum: 0, maximum: 1000}
          image: *path
          atlas: *atlas
    search_mask: {type: [string, "null"], minLength: 1}
    smoothing_fwhm: {type: number, minimum: 0, maximum: 50}
    resample: {type: boolean}
    space: {enum: [auto, mni, MNI, native, other]}
    mesh:
      <<: *section
      type: [string, object]
      minProperties: 1
      properties: {left: *path, right: *path}
      if: {type: string}
      then: {enum: [auto, none, fs_LR_32k, fsaverage5]}
    background: *path
    atlas: *atlas

type: object
additionalProperties: false
required: [contrasts]
properties:
  <<: *analysis
  output: {type: string, pattern: "^[^{}<>]+$", description: a folder without braces or angle brackets}
  paper: {<<: *section, properties: {runs: {type: integer, minimum: 2}}}
  contrasts:
    type: array
    minItems: 1
    items:
      <<: *section
      required: [name]
      properties:
        <<: *analysis
        name: {type: [string, integer], maxLength: 120, x-text: true}
        label: {type: string, minLength: 1, x-text: true}
        maps: *source
        contrast: {type: string, minLength: 1, x-text: true}
        runs: {enum: [one, average]}
        null_value: {type: number}
        minus: *source
        variances: *source
        standard_errors: {type: boolean}
        conditions: {type: object, minProperties: 2, additionalProperties: *source}
        weights: *weights
        conjunction:
          {type: array, minItems: 2, items: {type: [string, integer], x-text: true}}
        masks: *source
        ids: {type: array, minItems: 1, items: *id}
        statmap: {<<: *source, type: [string, object]}
        stat: {enum: [t, z, F]}
        df:
          type: [number, array]
          exclusiveMinimum: 0
          minItems: 2
          maxItems: 2
          items: {type: number, exclusiveMinimum: 0}
          description: a number above 0 or, for F, two as [numerator, denominator]
        sample:
          type: [integer, array]
          minimum: 2
          minItems: 2
          maxItems: 2
          items: {type: integer, minimum: 2}
          description: the number of subjects or, for two groups, [first, second]
        localizer: {type: string}
        per_subject: {type: boolean}
        cache: *path
        example: {enum: [calculation, language]}
        subjects:
          <<: *section
          type: [integer, array, object, string]
          minimum: 1
          minItems: 1
          pattern: ^all$
          items: *id
          required: [random]
          properties: {random: *count, seed: *seed}
          description: "all, a count, a list of IDs, or {random: count}"
        exclude: {type: array, items: *id}
        filter:
          type: object
          propertyNames: {type: string}
          additionalProperties:
            <<: *section
            type: [string, number, boolean, array, object]
            items: {type: [string, number, boolean]}
            properties: {min: {type: number}, max: {type: number}}
        design:
          <<: *section
          properties:
            covariates: {type: array, uniqueItems: true, items: *column}
            factors: {type: array, uniqueItems: true, items: *column}
            slope: *column
            formula: {type: string, minLength: 1}
            test:
              <<: *weights
              type: [string, object, array]
              minLength: 1
              description: "a term, all, weights such as {anxiety: 1, mood: -1}, or a list of weights"
            within:
              type: [array, object]
              minItems: 1
              minProperties: 1
              uniqueItems: true
              items: *column
              additionalProperties:
                {type: array, minItems: 2, items: {type: [string, number], x-text: true}}
              description: "the factors, as [emotion, load], or their levels, as {load: [low, high]}"
            variance: *variance
            families: *column
            sites: *column
            blocks: *column
            pairwise: {type: boolean}
            groups:
              <<: *section
              required: [column]
              properties:
                column: *column
                compare:
                  type: array
                  minItems: 2
                  uniqueItems: true
                  items: {type: [string, number, boolean], x-text: true}
                  description: the groups' values, as [first, second] or three or more
                weights: *weights
                variance: *variance
