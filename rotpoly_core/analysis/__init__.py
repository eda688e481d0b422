"""Model in, frozen result out."""
