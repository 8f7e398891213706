-- One scenario's estimates, on the replicates that each of these models has tried.
SELECT model, seed, replicate, reserve, lower95, upper95, outcome
FROM estimates
WHERE scenario = $scenario AND list_contains($models, model) AND replicate < $most
QUALIFY count(*) OVER (PARTITION BY seed, replicate) = len($models)
ORDER BY model, seed, replicate
