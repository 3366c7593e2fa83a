"""What the native and the fused engine share. Both run a whole schedule in one compiled function.

A `Variant` says what such a kernel is built for, and `writer` derives its terminals from the table.
It reads a shop's `image` and the `code` of the rules, and fills a row of `results` for each pair.
`layout` says where everything stands in those.
"""
