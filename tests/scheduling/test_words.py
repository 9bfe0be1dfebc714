import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from sklearn.feature_extraction import text

from gccp.scheduling.stop_words import STOP_WORDS
from gccp.scheduling.words import tf_idf


def test_the_stop_words_are_scikit_learns():
    assert STOP_WORDS == text.ENGLISH_STOP_WORDS


@given(
    st.lists(st.lists(st.sampled_from("qwertyuiopasdfgh"), max_size=40), max_size=9), st.booleans()
)
def test_tf_idf_gives_scikit_learns_cosines_to_the_last_digit(texts, sublinear):
    texts = [*texts, ["q"]]
    theirs = text.TfidfVectorizer(analyzer=list, sublinear_tf=sublinear).fit_transform(texts)
    ours = tf_idf(texts, sublinear)
    assert np.array_equal((ours @ ours.T).toarray(), (theirs @ theirs.T).toarray())


def test_texts_without_terms_have_rows_of_zeros():
    assert tf_idf([[], []]).toarray().tolist() == [[0], [0]]
