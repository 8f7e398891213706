-- What to know before relying on a study: one row for each caveat, and each curve or model that it
-- concerns. `source` is data, simulator or model.
CREATE VIEW caveats AS
WITH curves AS (
    SELECT DISTINCT
        curve_id, dataset, valuation, simulator, simulator_version, study,
        json_merge_patch(params, '{"theta": null}') AS params
    FROM study_scenarios
),
told AS (
    FROM study_caveats
    UNION BY NAME
    SELECT study, curve_id AS subject_id, 'simulator' AS source, caveat
    FROM curves
    JOIN superseded_simulators USING (simulator, simulator_version)
)
SELECT
    c.study, source, caveat, dataset, valuation, simulator, params, model, curve_id,
    simulator_version
FROM told AS c
LEFT JOIN curves ON curve_id = subject_id
LEFT JOIN study_models ON model_id = subject_id
WHERE curve_id IS NOT NULL OR model IS NOT NULL
ORDER BY c.study, source, caveat, dataset, valuation, model;
