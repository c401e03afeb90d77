//! Picks that are points of several modes.

use tid_decomp::*;

use crate::common::*;

/// The field has the modes (lon, time, lat), and its points are (lat, lon).
const SHAPE: [usize; 3] = [5, 20, 4];

fn is_land(index: &[usize]) -> bool {
    (index[0] + index[2]).is_multiple_of(4)
}

fn sea() -> Vec<[usize; 2]> {
    let all = indices(&[4, 5]).into_iter().map(|point| [point[0], point[1]]);
    all.filter(|&[lat, lon]| !is_land(&[lon, 0, lat])).collect()
}

#[test]
fn a_join_is_the_matrix_id_of_the_observed_points_and_land_comes_back_as_nan() {
    let field = low_rank(&SHAPE, 6, 0.1);
    let sea = sea();
    let matrix = DenseTensor::from_fn(&[20, sea.len()], |i| {
        field.get(&[sea[i[1]][1], i[0], sea[i[1]][0]]).unwrap()
    })
    .unwrap();
    let area = |lat: usize| 1.0 + lat as f64;
    let plain = CoreId::with_rank(4).rule(rule("nuclear")).validate(4);
    let on_row_1 = (0..sea.len()).filter(|&j| sea[j][0] == 1);
    let expected = plain
        .clone()
        .center(1)
        .weights(1, sea.iter().map(|point| area(point[0])))
        .require(1, [2])
        .exclude(1, on_row_1);
    let expected = expected.fit_columns(&matrix).unwrap();

    let given = with_gaps(&field, is_land);
    let id = plain
        .join([2, 0])
        .center(0)
        .weights(2, (0..4).map(area))
        .require_point(sea[2])
        .exclude(2, [1])
        .fit(&given)
        .unwrap();
    assert_eq!(
        id.points().unwrap(),
        Vec::from_iter(expected.indices(1).iter().map(|&j| sea[j].to_vec()))
    );
    assert_eq!((id.ranks(), id.input_shape(), id.gaps()), (vec![4, 20], SHAPE.to_vec(), None));
    assert!((id.error(&given).unwrap() - expected.error(&matrix).unwrap()).abs() < 1e-12);
    assert!((id.validation().unwrap().error - expected.validation().unwrap().error).abs() < 1e-12);

    // New data may have anything on land.
    let whole = id.inverse_transform(&id.transform(&field).unwrap()).unwrap();
    for index in indices(&SHAPE) {
        let column = sea.iter().position(|&point| point == [index[2], index[0]]);
        for found in [
            whole.get(&index).unwrap(),
            id.entry(&index).unwrap(),
            id.slice(1, index[1]).unwrap().get(&[index[0], index[2]]).unwrap(),
        ] {
            match column {
                Some(column) => {
                    assert!((found - expected.entry(&[index[1], column]).unwrap()).abs() < 1e-9)
                }
                None => assert!(found.is_nan()),
            }
        }
    }
}

#[test]
fn a_sparse_tensor_is_joined_as_its_dense_copy_is_and_other_modes_can_be_compressed_too() {
    let [dense, _, sparse, _] = formats(&[6, 3, 4, 5], 2);
    let id = CoreId::with_ranks([2, 3]).join([1, 3]).modes([0]).order([1, 0]).rule(rule("max"));
    let [own, expected] = [&sparse, &dense].map(|tensor| id.fit(tensor).unwrap());
    assert_eq!((own.ranks(), own.points()), (vec![2, 3, 4], expected.points()));
    let whole = crate::common::dense(&dense);
    let error = distance(&own.reconstruct().unwrap(), &whole) / whole.norm();
    assert!((error - expected.error(&dense).unwrap()).abs() < 1e-9);
}

#[test]
fn bad_joins_are_named() {
    let given = with_gaps(&low_rank(&SHAPE, 2, 0.1), is_land);
    let joined = || CoreId::with_rank(2).join([2, 0]);
    for (id, expected) in [
        (joined().join([1]), "two or more different modes"),
        (joined().join([0, 0]), "two or more different modes"),
        (joined().join([0, 3]), "among 3"),
        (joined().join([0, 1, 2]), "must leave a mode"),
        (joined().require_point([0, 0]), "[0, 0] is required, but was never observed"),
        (joined().require_point([4, 0]), "no point [4, 0]"),
        (joined().require(0, [1]), "points can be required"),
        (joined().cost(0, [1.0; 4]), "4 costs for mode 0, which has 5 slices, and 20 points"),
        (CoreId::with_rank(2).require_point([1, 1]), "no modes are joined"),
    ] {
        assert_refused(id.fit(&given), expected);
    }
    assert_refused(joined().fit(&formats(&SHAPE, 1)[3]), "not for a CP");
    assert_refused(
        joined().fit(&given).unwrap().transform(&low_rank(&[5, 2, 3], 1, 0.0)),
        "need the sizes [4, 5]",
    );
}
