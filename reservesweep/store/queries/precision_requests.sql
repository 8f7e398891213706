FROM study_precisions
SEMI JOIN (FROM study_models WHERE study = $study) AS own USING (model_id)
ANTI JOIN withdrawn_cells USING (scenario_id, model_id)
