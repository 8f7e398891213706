FROM crossovers_along
WHERE list_contains($curves, curve_id) AND measure = $measure
ORDER BY dataset, simulator, params
