-- The latest request for each of a study's searches. Before format 3, all ran along theta.
WITH first_scenarios AS (
    SELECT curve_id, min(scenario_id) AS first_id FROM study_scenarios WHERE study = $study GROUP BY ALL
),
requests AS (
    SELECT * EXCLUDE (first_id) REPLACE (
        coalesce(along, 'theta') AS along,
        coalesce(scenario_id, first_id) AS scenario_id,
        coalesce(is_log, true) AS is_log
    )
    FROM study_searches
    JOIN first_scenarios USING (curve_id)
)
SELECT requests.*
FROM requests
JOIN study_scenarios USING (scenario_id)
ANTI JOIN (FROM withdrawn_cells JOIN study_models USING (model_id)) AS withdrawn
    ON withdrawn.scenario_id = requests.scenario_id AND withdrawn.model IN (micro, macro)
QUALIFY row_number() OVER (
    PARTITION BY
        along, micro, macro, measure, dataset_id, simulator, simulator_version,
        CASE along
            WHEN 'theta' THEN requests.curve_id::VARCHAR
            ELSE json_merge_patch(params, json_object(along, NULL))::VARCHAR
        END
    ORDER BY requested_at DESC
) = 1
ORDER BY requested_at, requests.curve_id
