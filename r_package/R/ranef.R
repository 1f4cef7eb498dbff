# The effects of the levels of random terms.

# A row for each coefficient of each level, with lme4's name for an intercept.
level_effects <- function(fit, level, options = NULL, call = NULL) {
  table <- ask_python("ranef", fit = fit, level = level, options = options, call = call)
  table$term[table$term == "Intercept"] <- "(Intercept)"
  table
}

ranef.pyspde_fit <- function(object, ..., condVar = TRUE, response = NULL) {
  refuse_foreign(...names(), c(level = 'Use tidy(fit, effects = "ran_vals") for intervals.'))
  table <- level_effects(pyspde_focus(object, response), 0.95, options_in(...), sys.call())
  in_order <- function(labels) factor(labels, unique(labels))
  lapply(split(table, in_order(table$group_name)), function(rows) {
    wide <- function(values) {
      columns <- split(values, in_order(rows$term))
      data.frame(columns, row.names = rows$level_ids[rows$term == rows$term[1]], check.names = FALSE)
    }
    structure(wide(rows$estimate), sd = if (pyspde_flag(condVar, "condVar")) wide(rows$se))
  })
}
