-- One row per scenario, micro model, macro model and measure, from the replicates that both models
-- fitted. `claimed` compares their own MSEPs, `realised` their squared errors against the future.
CREATE VIEW comparisons AS
WITH micro_models AS (SELECT model_id, 1 AS place FROM study_models WHERE level = 'micro'),
macro_models AS (SELECT model_id, 0 AS place FROM study_models WHERE level = 'macro')
FROM ($compare);
