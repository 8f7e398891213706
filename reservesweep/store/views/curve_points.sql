-- Private: one row per scenario and curve that it lies on. A curve is two or more scenarios that
-- differ in one numeric parameter alone, or the one size from which a search starts.
CREATE VIEW curve_points AS
WITH parameters AS MATERIALIZED (
    SELECT
        scenario_id, along, try_cast(setting AS DOUBLE) AS value, hash(along || '=' || setting) AS mark
    FROM (
        SELECT
            scenario_id,
            unnest(json_keys(params)) AS along,
            unnest(json_extract(params, '$.*'))::VARCHAR AS setting
        FROM study_scenarios
        WHERE simulator <> 'actual'
        UNION ALL
        -- A world from an earlier release lacks the parameters that came later.
        SELECT scenario_id, along, setting
        FROM study_scenarios
        JOIN (VALUES $LATER_PARAMETERS) AS later (simulator, along, setting) USING (simulator)
        WHERE NOT contains(params, '"' || along || '":')
    )
),
-- A scenario's fingerprint is the XOR of its marks, so one more XOR takes a parameter out of it.
fingerprints AS (
    SELECT
        scenario_id, curve_id,
        xor(marks, hash(hash(study, dataset_id, simulator, simulator_version))) AS fingerprint
    FROM (SELECT scenario_id, bit_xor(mark) AS marks FROM parameters GROUP BY scenario_id)
    JOIN study_scenarios USING (scenario_id)
),
varied AS (
    SELECT along FROM parameters GROUP BY along HAVING min(value) < max(value) OR along = 'theta'
),
candidates AS MATERIALIZED (
    SELECT
        scenario_id, along, value,
        CASE along WHEN 'theta' THEN curve_id ELSE (xor(fingerprint, mark) >> 1)::BIGINT END AS curve_id
    FROM parameters
    SEMI JOIN varied USING (along)
    JOIN fingerprints USING (scenario_id)
    WHERE value IS NOT NULL
),
curves AS (
    SELECT curve_id FROM candidates GROUP BY curve_id HAVING count(*) > 1
    UNION ALL
    SELECT curve_id FROM study_searches WHERE coalesce(along, 'theta') = 'theta'
)
FROM candidates SEMI JOIN curves USING (curve_id);
