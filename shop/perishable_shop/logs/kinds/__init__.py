"""The kinds of log. Each declares its roles, and reads a `Log` with them into plain arrays.

values, offers, history    one module each
lifetimes                  with `outcomes`, for which items perished
sales                      with `voids` and `statuses` for rows that are not sales; `takings`, `revenue` and
                           `discounts` for the price paid; `products`, `stockouts`, `extras` and `returns`
shop                       the same steps for many products, with `catalogue` for their lives and counts
"""
