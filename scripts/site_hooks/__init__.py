"""MkDocs hooks that build the manual's site. `mkdocs.yml` names them."""
