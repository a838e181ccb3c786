"""Utterances: audio, manifests, transcripts, dictionaries, corruption. Internal."""
