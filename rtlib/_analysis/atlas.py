from rtlib._study.atlas import Labels, atlas_files, check_user_atlas, load_atlas  # noqa: F401
