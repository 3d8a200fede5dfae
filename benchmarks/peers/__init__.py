"""Other tools on our cases. These modules run in the peers' environment, without rtsced."""
