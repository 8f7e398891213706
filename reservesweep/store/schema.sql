-- Rows are only ever appended, so every table can be fed through the spool. These tables are
-- private: the views are the interface. A new column goes last and allows NULL, which is what the
-- rows of an older format get.

CREATE TABLE store_meta (
    format_version INTEGER NOT NULL,
    store_id       VARCHAR NOT NULL,  -- ties spool files to this database
    created_by     VARCHAR NOT NULL
);

-- The spool files that have been inserted, written in the same transaction as their rows.
CREATE TABLE spool_ledger (file_id VARCHAR NOT NULL);

CREATE TABLE stored_datasets (
    dataset_id     VARCHAR NOT NULL,  -- a hash of the content
    content        BLOB    NOT NULL,  -- a NumPy .npz archive of plain arrays
    format_version INTEGER            -- of several rows with one id, the newest format counts
);

CREATE TABLE study_scenarios (
    scenario_id       BIGINT  NOT NULL,  -- a hash of study and scenario
    curve_id          BIGINT  NOT NULL,  -- the same without theta
    study             VARCHAR NOT NULL,
    scenario          VARCHAR NOT NULL,
    dataset_id        VARCHAR,
    dataset           VARCHAR,
    simulator         VARCHAR NOT NULL,
    simulator_version VARCHAR NOT NULL,
    plugin            VARCHAR,           -- the file that defined the simulator; never run from here
    params            VARCHAR NOT NULL,  -- JSON, theta included
    theta             DOUBLE  NOT NULL,
    expected_payments DOUBLE,
    size              DOUBLE  NOT NULL,  -- roughly the payments drawn, to size batches
    valuation         VARCHAR,           -- the date at which the dataset was cut
    dataset_key       VARCHAR,           -- JSON: its --by values
    paid              DOUBLE,            -- what it had paid by then
    ranges            VARCHAR            -- JSON: the ends of the ranges that it was sampled from
);

CREATE TABLE study_models (
    model_id      BIGINT  NOT NULL,  -- a hash of study and model
    study         VARCHAR NOT NULL,
    model         VARCHAR NOT NULL,
    position      INTEGER NOT NULL,  -- the order in which the user named the models
    level         VARCHAR NOT NULL,
    model_version VARCHAR NOT NULL,
    engine        VARCHAR NOT NULL,
    plugin        VARCHAR,
    uses          VARCHAR
);

CREATE TABLE study_caveats (
    study      VARCHAR NOT NULL,
    subject_id BIGINT  NOT NULL,  -- the curve or the model that it concerns
    source     VARCHAR NOT NULL,  -- data, simulator or model
    caveat     VARCHAR NOT NULL
);

-- Replicates 0 to replicates - 1 are planned. Of several rows with one key the largest counts.
CREATE TABLE study_plans (
    scenario_id BIGINT  NOT NULL,
    model_id    BIGINT  NOT NULL,
    seed        BIGINT  NOT NULL,
    replicates  INTEGER NOT NULL
);

-- What `run --precision` was asked, so that `resume` can carry it on. The latest request counts.
CREATE TABLE study_precisions (
    scenario_id     BIGINT    NOT NULL,
    model_id        BIGINT    NOT NULL,
    seed            BIGINT    NOT NULL,
    half_width      DOUBLE    NOT NULL,  -- as a share of the error
    most_replicates INTEGER   NOT NULL,
    requested_at    TIMESTAMP NOT NULL
);

-- What `find` was asked, so that `resume` can carry the search on. The latest request counts.
CREATE TABLE study_searches (
    curve_id     BIGINT    NOT NULL,
    micro        VARCHAR   NOT NULL,
    macro        VARCHAR   NOT NULL,
    measure      VARCHAR   NOT NULL,
    seed         BIGINT    NOT NULL,
    half_width   DOUBLE    NOT NULL,  -- the relative precision that is asked for
    budget       BIGINT    NOT NULL,
    theta_min    DOUBLE    NOT NULL,  -- the bounds of the search, whichever parameter it runs along
    theta_max    DOUBLE    NOT NULL,
    requested_at TIMESTAMP NOT NULL,
    along        VARCHAR,             -- that parameter. Older rows lack these three, and mean theta
    scenario_id  BIGINT,              -- a scenario on the curve along it
    is_log       BOOLEAN
);

-- What `assess` was asked, and then once more with what it found. The latest row counts.
CREATE TABLE study_assessments (
    study      VARCHAR   NOT NULL,
    dataset_id VARCHAR   NOT NULL,
    dataset    VARCHAR   NOT NULL,
    valuation  VARCHAR,
    stored_at  TIMESTAMP NOT NULL,
    request    VARCHAR   NOT NULL,  -- JSON
    findings   VARCHAR              -- JSON
);

-- Rows that come from fitted surfaces, which SQL cannot fit. The latest fit counts, for as long as
-- the study holds just the estimates that it saw.
CREATE TABLE study_answers (
    study     VARCHAR   NOT NULL,
    fitted_at TIMESTAMP NOT NULL,
    estimates BIGINT    NOT NULL,  -- not counting the failed ones
    view_name VARCHAR   NOT NULL,
    place     INTEGER   NOT NULL,  -- the order of the rows
    answer    VARCHAR   NOT NULL   -- JSON
);

CREATE TABLE run_events (
    run_id      VARCHAR   NOT NULL,
    study       VARCHAR   NOT NULL,
    event       VARCHAR   NOT NULL,  -- started, then finished, interrupted or failed
    happened_at TIMESTAMP NOT NULL,  -- UTC
    command     VARCHAR,
    versions    VARCHAR              -- JSON
);

-- No primary key: it would triple the time of an insert and double the file. Instead the one
-- coordinator never spools an estimate twice, and the ledger never admits a file twice.
CREATE TABLE replicate_results (
    scenario_id    BIGINT  NOT NULL,
    model_id       BIGINT  NOT NULL,
    seed           BIGINT  NOT NULL,
    replicate      INTEGER NOT NULL,
    failed         BOOLEAN NOT NULL,
    message        VARCHAR,
    n_payments     INTEGER,
    reserve        DOUBLE,
    msep           DOUBLE,
    process_var    DOUBLE,
    estimation_var DOUBLE,
    dispersion     DOUBLE,
    outcome        DOUBLE,
    details        MAP(VARCHAR, DOUBLE),
    lower95        DOUBLE,  -- of a forecast with draws; a normal one's follow from its MSEP
    upper95        DOUBLE,
    pit            DOUBLE,
    crps           DOUBLE,
    far_from_chain_ladder BOOLEAN
);
