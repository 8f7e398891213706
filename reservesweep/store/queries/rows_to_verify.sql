-- Up to $sample rows of each of these models. They get the same replicates where they can, and so
-- share their draws.
SELECT replicate_results.*
FROM replicate_results
ANTI JOIN outdated USING (scenario_id, model_id)
SEMI JOIN study_plans AS plans
    ON plans.scenario_id = replicate_results.scenario_id
    AND plans.model_id = replicate_results.model_id
    AND plans.seed = replicate_results.seed
    AND replicate BETWEEN 0 AND plans.replicates - 1
WHERE model_id IN (SELECT unnest($models::BIGINT[]))
    AND scenario_id IN (SELECT scenario_id FROM scenarios)
QUALIFY row_number() OVER (
    PARTITION BY model_id ORDER BY hash(concat_ws(' ', $salt, scenario_id, seed, replicate))
) <= $sample
ORDER BY seed, scenario_id, replicate, model_id
