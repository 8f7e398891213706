DELETE FROM replicate_results
WHERE failed AND model_id IN (SELECT model_id FROM study_models WHERE study = $study)
    AND (scenario_id, model_id) NOT IN (FROM withdrawn_cells)
