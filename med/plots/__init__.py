"""All of med's drawing. Results reach it through their `plot` methods, which import it lazily."""
