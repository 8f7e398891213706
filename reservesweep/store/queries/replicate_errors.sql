-- For each replicate of the `worlds` that has an outcome: the errors of the `models` that have one,
-- and those models' places. Half-blocks are as in block_sums.sql.
SELECT
    world, (replicate + seed % $halves) % $halves AS half,
    list(place ORDER BY place) AS places, list(error ORDER BY place) AS errors
FROM scored_results
JOIN worlds USING (scenario_id)
JOIN models USING (model_id)
WHERE error IS NOT NULL
GROUP BY world, seed, replicate
ORDER BY world, seed, replicate
