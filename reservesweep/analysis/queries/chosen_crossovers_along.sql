FROM crossovers_along
WHERE list_contains($micros, micro) AND list_contains($macros, macro)
    AND measure = coalesce($measure::VARCHAR, measure)
ORDER BY study, dataset, simulator, params, measure, micro, macro
